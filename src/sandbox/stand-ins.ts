import common from './stand-ins/common.sh';
import dmesg from './stand-ins/dmesg.sh';
import insmod from './stand-ins/insmod.sh';
import lsmod from './stand-ins/lsmod.sh';
import modinfo from './stand-ins/modinfo.sh';
import modprobe from './stand-ins/modprobe.sh';
import modules from './stand-ins/modules.sh';
import rmmod from './stand-ins/rmmod.sh';
import sudo from './stand-ins/sudo.sh';

/** The commands that would reach the host's kernel, each as a whole script. */
export const STAND_INS: Readonly<Record<string, string>> = {
  dmesg: common + dmesg,
  insmod: common + modules + insmod,
  lsmod: common + lsmod,
  modinfo: common + modules + modinfo,
  modprobe: common + modules + modprobe,
  rmmod: common + modules + rmmod,
  sudo: common + sudo,
};

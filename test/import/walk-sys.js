// Prints every path of the simulated /sys with its mode and what it holds.
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readFileSync, readdirSync, readlinkSync } from 'node:fs';

if (!existsSync('/sys/kernel/debug/pcisim')) throw new Error('/sys is not simulated');

const TOPS = ['bus', 'class', 'devices', 'module', 'kernel/iommu_groups'];
const FROM_HOST = /^\/sys\/devices\/(system|virtual\/dmi)$/;
// Clocks, and what a capture must not read.
const UNREAD = /\/(runtime_\w+_time|resource\d\w*|rom|vpd)$/;

function content(path) {
  try {
    const bytes = readFileSync(path);
    return path.endsWith('/config') ? createHash('sha1').update(bytes).digest('hex') : JSON.stringify(bytes.toString());
  } catch (error) {
    return error.code;
  }
}

function* walk(path) {
  if (FROM_HOST.test(path)) return;
  const status = lstatSync(path);
  const line = `${path} ${(status.mode & 0o777).toString(8)}`;
  if (status.isSymbolicLink()) yield `${line} -> ${readlinkSync(path)}`;
  else if (status.isFile())
    yield `${line} = ${status.mode & 0o400 && !UNREAD.test(path) ? content(path) : ''} ${status.size}`;
  else for (const name of readdirSync(path).sort()) yield* walk(`${path}/${name}`);
}

console.log(TOPS.flatMap((top) => [...walk(`/sys/${top}`)]).join('\n'));

// What `npm start` and `npm test` need beyond a fresh clone. Each step does nothing if it has been done.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** The build that tests and benchmarks use. */
export const DIST = resolve(ROOT, process.env.PCISIM_DIST ?? 'dist');

/** @type {Record<string, 'text'>} The scripts that the source imports. */
export const TEXT_LOADERS = { '.sh': 'text', '.awk': 'text', '.py': 'text', '.pm': 'text' };

const UNPACKED = join(ROOT, 'node_modules/.cache/debian-packages');
/** Unpacked with the libraries that they need, and kept off PATH. */
export const CLIENTS = join(ROOT, 'node_modules/.cache/debian-clients');
const PROGRAM_FOLDERS = ['/usr/sbin', '/usr/bin', '/sbin', '/bin'];

/** A PATH that finds the unpacked programs, and root's. */
export const TEST_PATH = [
  ...PROGRAM_FOLDERS.map((folder) => UNPACKED + folder),
  process.env.PATH,
  ...PROGRAM_FOLDERS,
].join(':');

export const isRoot = process.getuid?.() === 0;

const succeeds = (program, args, options) => spawnSync(program, args, { stdio: 'ignore', ...options }).status === 0;
const shown = (program, args, options) => succeeds(program, args, { cwd: ROOT, stdio: 'inherit', ...options });

export function fail(message) {
  console.error(message);
  process.exit(1);
}

export function mustRun(program, args, options) {
  if (!shown(program, args, options)) fail(`Failed: ${[program, ...args].join(' ')}`);
}

function lockedPackages(path) {
  return existsSync(join(ROOT, path)) ? JSON.parse(readFileSync(join(ROOT, path), 'utf8')).packages : {};
}

export function installNodeModules() {
  const installed = lockedPackages('node_modules/.package-lock.json');
  const isMet = ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version;
  if (Object.entries(lockedPackages('package-lock.json')).every(isMet)) return;
  // fuse-native's install script would compile an addon that the package ships ready-made. The other flags undo
  // settings that an npm around this one may have passed down.
  const flags = ['--include=dev', '--include=optional', '--global=false', '--dry-run=false'];
  mustRun('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund', ...flags], { stdio: ['ignore', 2, 2] });
}

function digestOfSources() {
  const below = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`);
  const paths = [...below('src'), ...below('scripts'), 'package.json', 'package-lock.json', 'tsconfig.json'];
  const hash = createHash('sha256').update(process.version + process.arch);
  for (const path of paths.sort())
    if (statSync(join(ROOT, path), { throwIfNoEntry: false })?.isFile())
      hash.update(path).update(readFileSync(join(ROOT, path)));
  return hash.digest('hex');
}

/** The file that tells which sources its folder was made from. */
export const STAMP = '.made-from';

/** Calls `make`, unless it has made `folder` from these very sources, and with the same flags. */
export function makeOnce(folder, make, flags = []) {
  const [stamp, digest] = [join(ROOT, folder, STAMP), [digestOfSources(), ...flags].join(' ')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(stamp, { force: true });
  make();
  writeFileSync(stamp, digest);
}

export const build = (...flags) =>
  makeOnce('dist', () => mustRun(process.execPath, ['scripts/build.js', ...flags]), flags);

const hasProgram = (name) => TEST_PATH.split(':').some((folder) => existsSync(join(folder, name)));

/** Takes `{ program: package }`, and gives the packages whose program is not there. */
export function missingPackages(programs) {
  return [...new Set(Object.entries(programs).flatMap(([program, name]) => (hasProgram(program) ? [] : [name])))];
}

/** Runs apt-get as root, if that needs no password. */
function aptGet(...args) {
  const command = ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-q', '-o', 'DPkg::Lock::Timeout=120', ...args];
  if (!hasProgram('apt-get')) return false;
  if (isRoot) return shown(command[0], command.slice(1));
  return succeeds('sudo', ['-n', 'true']) && shown('sudo', ['-n', ...command]);
}

let listsUpdated = false;

function updateLists() {
  if (!listsUpdated) aptGet('update');
  listsUpdated = true;
}

export function installCommand(packages) {
  const command = `apt-get update && apt-get install --no-install-recommends ${packages.join(' ')}`;
  return isRoot ? command : `sudo sh -c '${command}'`;
}

/** Gives whether they are now installed. */
export function installPackages(packages) {
  if (packages.length === 0) return true;
  updateLists();
  return aptGet('install', '-y', '--no-install-recommends', ...packages);
}

/** Puts the packages' files under node_modules, and runs none of their scripts. Gives whether that worked. */
export function unpackPackages(packages, folder = UNPACKED) {
  if (packages.length === 0) return true;
  const downloads = join(folder, 'downloads');
  mkdirSync(downloads, { recursive: true });
  const download = () => succeeds('apt-get', ['download', ...packages], { cwd: downloads });
  const unpack = (name) => shown('dpkg-deb', ['--extract', join(downloads, name), folder]);
  const unpacked = (download() || (updateLists(), download())) && readdirSync(downloads).every(unpack);
  rmSync(downloads, { recursive: true });
  return unpacked;
}

/** Takes `{ path: package }`, and unpacks into CLIENTS unless each path is there. Gives whether that worked. */
export function unpackClients(files) {
  if (Object.keys(files).every((path) => existsSync(join(CLIENTS, path)))) return true;
  const packages = Object.values(files);
  const plan = () => spawnSync('apt-get', ['install', '--simulate', '--no-install-recommends', ...packages]);
  const { stdout } = [plan()].find(({ status }) => status === 0) ?? (updateLists(), plan());
  const libraries = String(stdout).match(/(?<=^Inst )lib\S+/gm) ?? [];
  return unpackPackages([...new Set([...packages, ...libraries])], CLIENTS);
}

/** A `busybox` may be another package's, and linked dynamically. */
export function hasStaticBusybox() {
  if (PROGRAM_FOLDERS.some((folder) => existsSync(`${UNPACKED}${folder}/busybox`))) return true;
  const { stdout } = spawnSync('dpkg-query', ['-W', '-f=${db:Status-Status}', 'busybox-static']);
  return String(stdout) === 'installed';
}

// Builds dist/: the command and its daemon as one script with V8's compiled code beside it, the supervisor, and the library.
//   build.js [--prune] [DIRECTORY]
import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { ROOT, STAMP, TEXT_LOADERS } from './setup.js';

const { values, positionals } = parseArgs({ options: { prune: { type: 'boolean' } }, allowPositionals: true });
const dist = resolve(ROOT, positionals[0] ?? 'dist');
const chunks = join(dist, 'chunks');
const OLD_CHUNKS_KEPT_MS = values.prune ? 0 : 15 * 60_000;

/** @typedef {import('esbuild').BuildOptions} BuildOptions */

/** @type {BuildOptions} */
const COMMON = {
  absWorkingDir: ROOT,
  outdir: dist,
  bundle: true,
  platform: 'node',
  target: 'node20',
  loader: TEXT_LOADERS,
  external: ['fuse-native', 'koffi', 'tmp'],
  logLevel: 'warning',
};

/** @type {BuildOptions} */
const PROGRAMS = {
  entryPoints: ['src/bundle.ts'],
  entryNames: 'chunks/programs-[hash]',
  format: 'cjs',
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'bundleUrl' },
  banner: { js: '(function (module, require, bundleUrl) {' },
  footer: { js: '})' },
};

/** @type {BuildOptions} Each run waits for it to start, so it carries none of the model. */
const SUPERVISOR = {
  ...PROGRAMS,
  entryPoints: ['src/sandbox/supervisor/main.ts'],
  entryNames: 'chunks/supervisor-[hash]',
};

/** @type {BuildOptions} */
const LIBRARY = {
  entryPoints: ['src/index.ts'],
  entryNames: 'chunks/library-[hash]',
  chunkNames: 'chunks/[name]-[hash]',
  outExtension: { '.js': '.mjs' },
  format: 'esm',
  splitting: true,
  // The bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
  },
};

/** @type {BuildOptions} For `require`, as under jest. */
const COMMON_JS_LIBRARY = {
  entryPoints: ['src/index.ts'],
  entryNames: 'chunks/required-[hash]',
  format: 'cjs',
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'bundleUrl' },
  banner: { js: "'use strict';const bundleUrl=require('node:url').pathToFileURL(__filename).href;" },
};

/** Compiling is much of a short run's time. Another version of Node finds no cache, and compiles. */
const launcher = (bundle, program) => `#!/usr/bin/env node
const { existsSync, readFileSync } = require('node:fs');
const filename = __dirname + '/chunks/${basename(bundle)}';
const cache = [filename, process.version, process.arch].join('.');
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const script = new (require('node:vm').Script)(readFileSync(filename, 'latin1'), { filename, cachedData });
script.runInThisContext()(module, require, require('node:url').pathToFileURL(filename).href);
module.exports.${program}();
`;

/** Decoding UTF-8 would take a tenth of a short run. esbuild has escaped all but regular expressions and comments. */
const asAscii = (code) =>
  code.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

const written = [];

/** A process that starts during a build sees each file whole, old or new. */
function replaceFile(path, contents, mode = 0o644) {
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, contents, { mode });
  renameSync(draft, path);
  written.push(path);
}

function writeCodeCache(bundle) {
  const path = [bundle, process.version, process.arch].join('.');
  /** @type {import('node:child_process').ExecFileSyncOptions} */
  const options = { stdio: ['ignore', 'pipe', 'inherit'], maxBuffer: Infinity };
  const compile = () => execFileSync(process.execPath, [join(ROOT, 'scripts/warm-up.js'), bundle], options);
  replaceFile(path, existsSync(path) ? readFileSync(path) : compile());
}

/** A process that started before this build may still load the chunks of its own. */
function removeOldChunks() {
  const paths = readdirSync(chunks).map((name) => join(chunks, name));
  const isOld = (path) => (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < Date.now() - OLD_CHUNKS_KEPT_MS;
  for (const path of paths) if (!written.includes(path) && isOld(path)) rmSync(path, { force: true });
}

/** The licences of the libraries that these files belong to, which must go wherever their code does. */
function licensesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const read = (name) => readFileSync(resolve(ROOT, folder, name), 'utf8');
    const { name, version } = JSON.parse(read('package.json'));
    const license = readdirSync(resolve(ROOT, folder)).find((file) => /^licen[sc]e/i.test(file));
    if (!license) throw new Error(`${name} is bundled, and has no licence file`);
    return `== ${name} ${version} ==\n\n${read(license).trim()}\n`;
  });
  return ['The files in this directory hold code from these libraries.\n', ...notices].join('\n');
}

// `npm run build` comes here directly, and must not leave the stamp of other sources.
rmSync(join(dist, STAMP), { force: true });
const results = await Promise.all(
  [PROGRAMS, SUPERVISOR, LIBRARY, COMMON_JS_LIBRARY].map((options) =>
    build({ ...COMMON, ...options, write: false, metafile: true }),
  ),
);
const files = results.flatMap(({ outputFiles }) => outputFiles);
for (const { path, text } of files) replaceFile(path, asAscii(text));

const named = (name) => files.filter(({ path }) => basename(path).startsWith(`${name}-`))[0].path;
const [bundle, supervisor] = [named('programs'), named('supervisor')];
[bundle, supervisor].forEach(writeCodeCache);
replaceFile(join(dist, 'index.mjs'), `export * from './chunks/${basename(named('library'))}';\n`);
replaceFile(join(dist, 'index.js'), `module.exports = require('./chunks/${basename(named('required'))}');\n`);
// Node starts a CommonJS file sooner than a module.
replaceFile(join(dist, 'package.json'), '{ "type": "commonjs" }\n');
for (const program of ['daemon', 'pcisim']) replaceFile(join(dist, `${program}.js`), launcher(bundle, program), 0o755);
replaceFile(join(dist, 'supervisor.js'), launcher(supervisor, 'main'), 0o755);
replaceFile(join(dist, 'LICENSES.txt'), licensesOf(results.flatMap(({ metafile }) => Object.keys(metafile.inputs))));
removeOldChunks();

// Bundles the source into dist/. Few files load much faster than many, and each command loads only its own.
//   build.js [--prune] [DIRECTORY]
import { build } from 'esbuild';
import { mkdirSync, readFileSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const root = fileURLToPath(new URL('..', import.meta.url));
const { values, positionals } = parseArgs({ options: { prune: { type: 'boolean' } }, allowPositionals: true });
const dist = resolve(root, positionals[0] ?? 'dist');
const chunks = join(dist, 'chunks');
const OLD_CHUNKS_KEPT_MS = values.prune ? 0 : 15 * 60_000;

/** A process that starts during a build sees each file whole, old or new. */
function replaceFile(path, contents) {
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, contents, { mode: Buffer.from(contents).toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644 });
  renameSync(draft, path);
}

/** A process that started before this build may still load the chunks of its own. */
function removeOldChunks(current) {
  const paths = readdirSync(chunks)
    .map((name) => join(chunks, name))
    .filter((path) => !current.includes(path));
  const builtAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  for (const path of paths) if (builtAt(path) < Date.now() - OLD_CHUNKS_KEPT_MS) rmSync(path, { force: true });
}

/** The licences of the libraries that these files belong to, which must go wherever their code does. */
function licensesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const read = (name) => readFileSync(resolve(root, folder, name), 'utf8');
    const { name, version } = JSON.parse(read('package.json'));
    const license = readdirSync(resolve(root, folder)).find((file) => /^licen[sc]e/i.test(file));
    if (!license) throw new Error(`${name} is bundled, and has no licence file`);
    return `== ${name} ${version} ==\n\n${read(license).trim()}\n`;
  });
  return ['The files in this directory hold code from these libraries.\n', ...notices].join('\n');
}

const { outputFiles, metafile } = await build({
  absWorkingDir: root,
  entryPoints: { pcisim: 'src/cli/main.ts', index: 'src/index.ts', daemon: 'src/sandbox/daemon-main.ts' },
  outdir: dist,
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  loader: { '.sh': 'text' },
  external: ['fuse-native', 'tmp'],
  // The bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
  },
  logLevel: 'warning',
  write: false,
  metafile: true,
});

const isEntry = ({ path }) => dirname(path) === dist;
for (const { path, contents } of outputFiles.toSorted((a, b) => isEntry(a) - isEntry(b))) replaceFile(path, contents);
replaceFile(join(dist, 'LICENSES.txt'), licensesOf(Object.keys(metafile.inputs)));
removeOldChunks(outputFiles.map(({ path }) => path));

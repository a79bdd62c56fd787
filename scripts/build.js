// Bundles the source into dist/. Few files load much faster than many, and each command loads only its own.
import { build } from 'esbuild';
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = resolve(root, process.argv[2] ?? 'dist');
const chunks = join(dist, 'chunks');
const OLD_CHUNKS_KEPT_MS = 15 * 60_000;

/** A process that starts during a build sees each file whole, old or new. */
function replaceFile(path, contents) {
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, contents, { mode: Buffer.from(contents).toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644 });
  renameSync(draft, path);
}

/** A process that started before this build may still load the chunks of its own. */
function removeOldChunks() {
  const paths = readdirSync(chunks).map((name) => join(chunks, name));
  const builtAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  for (const path of paths) if (builtAt(path) < Date.now() - OLD_CHUNKS_KEPT_MS) rmSync(path, { force: true });
}

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: { pcisim: 'src/cli/main.ts' },
  outdir: dist,
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: ['fuse-native'],
  // The bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
  },
  logLevel: 'warning',
  write: false,
});

const isEntry = ({ path }) => dirname(path) === dist;
for (const { path, contents } of outputFiles.toSorted((a, b) => isEntry(a) - isEntry(b))) replaceFile(path, contents);
removeOldChunks();

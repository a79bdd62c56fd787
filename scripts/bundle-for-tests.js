// vitest's global set-up. Its own loader makes each use of an import a call, which slows the model, so the
// files of src/ that tests import are bundled once, and Node loads them as they are.
import { build } from 'esbuild';
import { readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DIST, ROOT, TEXT_LOADERS } from './setup.js';

export const BUNDLED = join(ROOT, 'node_modules/.cache/bundled-source');

/** For a test's long-lived processes. With V8's defaults, much of their time goes to the collector and the compiler. */
export const V8_FLAGS = ['--max-semi-space-size=64', '--no-turbo-inlining'];

export const SOURCE_ALIAS = { find: /^(?:\.\.\/)+(src\/.*)\.js$/, replacement: `${BUNDLED}/$1.mjs` };

function importedByTests() {
  const tests = readdirSync(join(ROOT, 'test'), { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.ts'),
  );
  const imports = tests.flatMap(
    (name) => readFileSync(join(ROOT, 'test', name), 'utf8').match(/(?<=\.\.\/)src\/[\w/-]+\.js/g) ?? [],
  );
  return [...new Set(imports)].map((path) => path.replace(/js$/, 'ts'));
}

export async function setup() {
  rmSync(BUNDLED, { recursive: true, force: true });
  await build({
    absWorkingDir: ROOT,
    entryPoints: [...importedByTests(), 'test/support/fuse-native-host.ts'],
    outbase: '.',
    outdir: BUNDLED,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // The source finds the supervisor and the daemon from where the build has it.
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(join(DIST, 'chunks/'))) },
    loader: TEXT_LOADERS,
    sourcemap: true,
    logLevel: 'warning',
  });
}

// Makes what the package ships. npm runs this for `npm pack`, and twice when it installs from a git URL.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, build, installNodeModules, makeOnce, mustRun } from './setup.js';

installNodeModules();
build('--prune');

// npx runs this each time too, and wants only the command.
if (process.env.npm_command === 'exec') process.exit();

makeOnce('dist/types', () => {
  rmSync(join(ROOT, 'dist/types'), { recursive: true, force: true });
  const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
  mustRun(process.execPath, ['node_modules/typescript/bin/tsc', ...flags]);
});

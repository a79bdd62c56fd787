// Does what `tsc --strict` would to a user's file, but spends no time on checking the types of Node and of other packages.
//   compile.js FILE
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const program = ts.createProgram([process.argv[2]], {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  typeRoots: [fileURLToPath(new URL('../../node_modules/@types', import.meta.url))],
  types: ['node'],
  lib: ['lib.es2022.d.ts'],
});
const ours = program.getSourceFiles().filter(({ fileName }) => !/node_modules\/(?!pcisim\/)/.test(fileName));
const errors = ours.flatMap((file) => [
  ...program.getSyntacticDiagnostics(file),
  ...program.getSemanticDiagnostics(file),
]);
console.error(ts.formatDiagnostics(errors, ts.createCompilerHost({})));
program.emit(program.getSourceFile(process.argv[2]));
process.exitCode = errors.length > 0 ? 1 : 0;

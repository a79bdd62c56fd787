import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point one way. Each layer lists the folders that it may not reach into.
const above = {
  pci: ['hardware', 'kernel', 'sysfs', 'machine', 'fuse', 'sandbox', 'cli'],
  hardware: ['kernel', 'sysfs', 'machine', 'fuse', 'sandbox', 'cli'],
  kernel: ['sysfs', 'machine', 'fuse', 'sandbox', 'cli'],
  sysfs: ['machine', 'fuse', 'sandbox', 'cli'],
  machine: ['sysfs', 'fuse', 'sandbox', 'cli'],
  fuse: ['sandbox', 'cli'],
  sandbox: ['cli'],
};

export default tseslint.config(
  { ignores: ['dist', 'mount'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  Object.entries(above).map(([layer, folders]) => ({
    files: [`src/${layer}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex: `^(\\.\\./)+(${folders.join('|')})/` }] }] },
  })),
);

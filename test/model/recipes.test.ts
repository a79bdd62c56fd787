import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';

test.each(readdirSync(join(ROOT, 'test/recipes')))('the manual shows %s as it is tested', (name) => {
  const transcript = readFileSync(join(ROOT, 'test/recipes', name), 'utf8').replace(/^# (machine|cmdline): .*\n/gm, '');
  expect(readFileSync(join(ROOT, 'docs/faults.md'), 'utf8')).toContain(transcript);
});

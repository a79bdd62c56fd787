import { expect, it } from 'vitest';
import { PCISIM, ROOT, execute } from '../support/cli.js';

it("passes the examples' shell tests", async () => {
  const { status, stdout } = await execute(`${ROOT}examples/test.sh`, [], { env: { PCISIM } });
  expect(stdout).toMatch(/^(ok: .*\n){7}$/);
  expect(status).toBe(0);
});

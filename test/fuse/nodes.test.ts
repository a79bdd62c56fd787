import { expect, test } from 'vitest';
import { Nodes } from '../../src/fuse/direct/nodes.js';
import { Lifetime } from '../../src/kernel/lifetime.js';
import { FileSystem } from '../../src/sysfs/file-system.js';
import { during, folder, line } from '../../src/sysfs/node.js';

function fleetingFile() {
  let lifetime = new Lifetime();
  const fileSystem = new FileSystem(
    folder({
      file: () =>
        during(
          lifetime,
          line(() => 1),
        ),
    }),
  );
  const nodes = new Nodes(fileSystem);
  return {
    nodes,
    lookUp: (fresh = false) => nodes.handOut(fileSystem.lookup(fileSystem.root, 'file')!, fresh),
    replace() {
      lifetime.end();
      lifetime = new Lifetime();
    },
  };
}

test('the nodes of one file can be forgotten in any order', () => {
  const { nodes, lookUp } = fleetingFile();
  const [first, second, third] = [lookUp(), lookUp(true), lookUp(true)];
  nodes.forget(second.id, 1);
  expect(nodes.newestOf(first.inode)).toBe(third);
  nodes.forget(third.id, 1);
  expect(nodes.newestOf(first.inode)).toBe(first);
  nodes.forget(first.id, 1);
  expect(nodes.newestOf(first.inode)).toBeUndefined();
});

test('nodes that have gone do not pile up when the kernel never forgets them, but open ones stay', () => {
  const { nodes, lookUp, replace } = fleetingFile();
  const open = lookUp();
  open.opens++;
  const all = Array.from({ length: 10_000 }, () => (replace(), lookUp()));
  expect(all.filter(({ inode }) => nodes.newestOf(inode)).length).toBeLessThan(1500);
  expect(nodes.get(open.id)).toBe(open);
});

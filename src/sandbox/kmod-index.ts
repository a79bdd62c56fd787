const MAGIC = 0xb007f457;
const VERSION = 0x00020001;
const HEADER_SIZE = 12;
// A reference to a node is its offset, with flags for the parts that it has.
const HAS_PREFIX = 0x80000000;
const HAS_VALUES = 0x40000000;
const HAS_CHILDREN = 0x20000000;

export interface IndexEntry {
  /** Printable ASCII. It may hold wildcards. */
  readonly key: string;
  readonly value: string;
}

const word = (value: number): number[] => [value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff];
const terminated = (text: string): number[] => [...Buffer.from(text), 0];

/** A radix trie in the format of the modules.*.bin files that depmod writes and libkmod reads. */
export function kmodIndex(entries: readonly IndexEntry[]): Uint8Array {
  const body: number[] = [];

  /** Writes the node for sorted entries that agree up to `depth`, after its children. Gives its reference. */
  function writeNode(group: readonly (IndexEntry & { priority: number })[], depth: number): number {
    const [first = '', last = ''] = [group[0]?.key, group.at(-1)?.key];
    let end = depth;
    while (end < first.length && first[end] === last[end]) end++;

    const branches = new Map<number, (typeof group)[number][]>();
    for (const entry of group.filter(({ key }) => key.length > end)) {
      const code = entry.key.charCodeAt(end);
      if (!branches.get(code)?.push(entry)) branches.set(code, [entry]);
    }
    const children = new Map([...branches].map(([code, branch]) => [code, writeNode(branch, end + 1)]));
    const values = group.filter(({ key }) => key.length === end);

    let reference = HEADER_SIZE + body.length;
    if (end > depth) {
      reference += HAS_PREFIX;
      body.push(...terminated(first.slice(depth, end)));
    }
    if (children.size > 0) {
      reference += HAS_CHILDREN;
      const [lowest, highest] = [Math.min(...children.keys()), Math.max(...children.keys())];
      body.push(lowest, highest);
      for (let code = lowest; code <= highest; code++) body.push(...word(children.get(code) ?? 0));
    }
    if (values.length > 0) {
      reference += HAS_VALUES;
      body.push(...word(values.length));
      for (const { priority, value } of values) body.push(...word(priority), ...terminated(value));
    }
    return reference;
  }

  const ranked = entries.map((entry, priority) => ({ ...entry, priority }));
  ranked.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  const root = writeNode(ranked, 0);
  return Uint8Array.from([MAGIC, VERSION, root].flatMap(word).concat(body));
}

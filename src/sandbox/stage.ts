import { chmodSync, mkdirSync, readdirSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs';
import { ORIGINAL, STAGE } from './paths.js';

const escapeField = (text: string): string =>
  text.replace(/[ \t\n\\]/g, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`);

export interface CopyOptions {
  readonly omit: (name: string) => boolean;
  /** Files to bind rather than link to. */
  readonly bind?: readonly string[];
}

/**
 * Puts files in the namespace's tmpfs from outside, and collects mounts for a single `mount -a`: starting a process
 * for each would take longer than all the rest of a run. Paths are as the namespace sees them.
 */
export class Stage {
  readonly #root: string;
  readonly #source: string;
  readonly #table: string[] = [];
  #tablesWritten = 0;

  constructor(pid: number) {
    this.#root = `/proc/${pid}/root`;
    this.#source = `pcisim-${pid}`;
  }

  directory(name: string): string {
    const path = `${STAGE}/${name}`;
    mkdirSync(this.#root + path);
    chmodSync(this.#root + path, 0o755);
    return path;
  }

  file(name: string, contents: string | Uint8Array = '', mode = 0o644): string {
    const path = `${STAGE}/${name}`;
    writeFileSync(this.#root + path, contents, { flag: 'wx' });
    chmodSync(this.#root + path, mode);
    return path;
  }

  /** Makes a directory that shows what the host's does and, unlike it, may be added to. */
  copy(name: string, original: string, { omit, bind = [] }: CopyOptions): string {
    const path = this.directory(name);
    this.bind(original, this.directory(`${name}/${ORIGINAL}`));
    for (const entry of readdirSync(original, { withFileTypes: true })) {
      if (entry.name === ORIGINAL || omit(entry.name)) continue;
      const [from, to] = [`${original}/${entry.name}`, `${name}/${entry.name}`];
      if (entry.isDirectory()) this.bind(from, this.directory(to));
      else if (entry.isSymbolicLink()) symlinkSync(readlinkSync(from), `${this.#root}${STAGE}/${to}`);
      else if (bind.includes(entry.name)) this.bind(from, this.file(to));
      else symlinkSync(`${ORIGINAL}/${entry.name}`, `${this.#root}${STAGE}/${to}`);
    }
    return path;
  }

  bind(source: string, target: string, options: readonly string[] = []): void {
    this.#add(source, target, 'none', ['rbind', ...options]);
  }

  mount(type: string, target: string, options: readonly string[]): void {
    this.#add(this.#source, target, type, options);
  }

  /** Writes out the mounts collected since the last call, and gives the file's path. */
  takeTable(): string {
    return this.file(`fstab.${this.#tablesWritten++}`, this.#table.splice(0).join(''));
  }

  #add(source: string, target: string, type: string, options: readonly string[]): void {
    this.#table.push(`${escapeField(source)} ${escapeField(target)} ${type} ${options.join(',')}\n`);
  }
}

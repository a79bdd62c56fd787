import { Assumptions, type Recording, newFunction, paddedConfig } from '../recording.js';
import { readEntries } from './entries.js';
import { readBarSizes, readNotes } from './notes.js';

export async function readLspci(text: Buffer, fileName: string): Promise<Recording> {
  const functions = readEntries(text, fileName).map((entry) => {
    const fn = newFunction(entry.start, entry.origin, paddedConfig(entry.bytes));
    if (entry.bytes.length < 256) fn.gaps.add('capabilities');
    readNotes(fn, entry.details);
    readBarSizes(fn, entry.details);
    return fn;
  });
  return { functions, assumptions: new Assumptions(), showsDrivers: functions.some((fn) => fn.notes.driver) };
}

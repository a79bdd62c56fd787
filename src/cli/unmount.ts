import { endMount } from '../fuse/mount-point.js';

export async function unmountCommand(directory: string): Promise<void> {
  if (!(await endMount(directory))) throw new Error(`nothing is mounted at ${directory}`);
}

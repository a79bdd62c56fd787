// The entry point of the bundle that holds both programs. Neither's code runs until it is called.
export const pcisim = async (): Promise<void> => (await import('./cli/main.js')).main();
export const daemon = async (): Promise<void> => (await import('./sandbox/daemon-main.js')).main();

import { BASH, type Options, guarded, start } from '../support/cli.js';
import { ordinaryUser, thisUser } from '../support/users.js';

/** Each way in which `run` reaches its daemon. */
export const WAYS = [
  { name: 'direct', engine: 'direct', user: thisUser },
  { name: 'fuse-native', engine: 'fuse-native', user: thisUser },
  { name: 'direct, as an ordinary user', engine: 'direct', user: ordinaryUser },
  { name: 'fuse-native, as an ordinary user', engine: 'fuse-native', user: ordinaryUser },
];

export type Way = (typeof WAYS)[number];

/** Call this inside a test. */
export function runner({ engine, user: makeUser }: Way) {
  const { prefix, node, dist, home } = makeUser();
  const run = [node, `${dist}/pcisim.js`, 'run', '--engine', engine];
  const launch = (words: string[], options?: Options) => start(words[0]!, words.slice(1), { cwd: home, ...options });
  return {
    home,
    /** Starts `pcisim run ARGS...`. */
    start: (args: string[], options?: Options) => launch([...prefix, ...run, ...args], options),
    /** Starts a bash script under `pcisim run`. In it, $RUN is a further `pcisim run`. */
    script: (script: string, flags: string[] = [], options?: Options) =>
      launch([...prefix, ...run, ...flags, '--', ...guarded(script)], {
        ...options,
        env: { RUN: run.join(' '), ...options?.env },
      }),
    /** Starts a bash script outside, in which $RUN is `pcisim run`. */
    outside: (script: string, options?: Options) =>
      launch([...prefix, ...BASH, '-c', script], { ...options, env: { RUN: run.join(' '), ...options?.env } }),
  };
}

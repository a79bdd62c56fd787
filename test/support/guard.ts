/** Node's pipes are sockets, which bash takes for a remote login: it would read ~/.bashrc. */
export const BASH = ['bash', '--norc'];

const GUARD = '[ -d /sys/kernel/debug/pcisim ] || { echo "/sys is not simulated" >&2; exit 99; }';

/** A bash command line for `script`, which refuses to start on a computer's own /sys. */
export const guarded = (script: string) => [...BASH, '-c', `${GUARD}; ${script}`];

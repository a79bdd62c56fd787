// Far above any real machine. Whatever reads a machine refuses one beyond these before it does the work.

/** Of one input file, in bytes. A full `lspci -vvv -xxxx` dump of 10,000 functions fits. */
export const MAX_FILE_BYTES = 256 * 1024 * 1024;

/** Functions in a machine, with the VFs that are enabled at boot. */
export const MAX_FUNCTIONS = 100_000;

/** Bridges between a root bus and a function. */
export const MAX_BRIDGE_DEPTH = 64;

/** The sum of every function's TotalVFs. */
export const MAX_POSSIBLE_VFS = 2_000_000;

/** Lists and mappings inside one another, in a machine file. Each bridge takes two. */
export const MAX_NESTING = 2 * MAX_BRIDGE_DEPTH + 32;

/** Values in a machine file, counting an alias as all that it stands for. */
export const MAX_VALUES = 2_000_000;

/** Of an archive, decompressed. It is read as a stream, and only what concerns PCI counts as `MAX_FILE_BYTES`. */
export const MAX_ARCHIVE_BYTES = 8 * 1024 * 1024 * 1024;

/** Files, links and directories in an archive. */
export const MAX_ARCHIVE_ENTRIES = 5_000_000;

/** YAML tokens in a machine file that is too intricate for the fast reader. Each costs some 200 bytes of memory. */
export const MAX_YAML_TOKENS = 4_000_000;

/** Of one text file. A dump as large as `MAX_FILE_BYTES` has fewer. */
export const MAX_LINES = 6_000_000;

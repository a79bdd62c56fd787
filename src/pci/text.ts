export function hex(value: number | bigint, digits = 1): string {
  return value.toString(16).padStart(digits, '0');
}

/** Escapes control characters, so that a user's text cannot forge a log line or drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code > 0xff ? `\\u${hex(code, 4)}` : `\\x${hex(code, 2)}`;
  });
}

/** A word as it must be typed in a POSIX shell, for commands that Mongrel suggests. */
export function shellWord(word: string): string {
  if (/^[\p{L}\p{N}_@%+=:,./-]+$/u.test(word)) return word;
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

let globalWords: readonly string[] = [];

/** A suggested command has to find the same project as the one that suggests it. */
export function suggestWithConfig(file: string | undefined, coordinators?: string): void {
  globalWords = [
    ...(file === undefined ? [] : ['--config', file]),
    ...(coordinators === undefined ? [] : ['--coordinator', coordinators]),
  ];
}

/** `mongrel status 'order 17'` */
export function commandLine(...words: readonly string[]): string {
  return ['mongrel', ...globalWords, ...words].map(shellWord).join(' ');
}

/** The flags of every command, as the parser gives them. command-table.ts declares the flags. */
export interface Options {
  readonly config?: string;
  readonly arg?: readonly string[];
  readonly id?: string;
  readonly onConflict?: string;
  readonly note?: string;
  readonly retry?: boolean;
  readonly done?: boolean;
  readonly format?: string;
  readonly status?: string;
  readonly interaction?: string;
  readonly limit?: string;
  readonly before?: string;
  readonly mode?: string;
  readonly commits?: string;
  readonly clients?: string;
  readonly keys?: string;
  readonly outside?: string;
  readonly outsideLevel?: string;
  readonly migrations?: string;
  readonly seed?: string;
  readonly run?: string;
  readonly apply?: boolean;
  readonly listen?: string;
  readonly metrics?: string;
  /** An address, or for `demo` a switch. */
  readonly console?: string | true;
  readonly follow?: boolean;
  readonly out?: string;
  readonly check?: boolean;
}

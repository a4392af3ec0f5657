/**
 * All that the rest of Mongrel knows about one kind of database. Each engine's folder exports one
 * EngineModule from its module.ts, and registry.ts lists them.
 *
 * Every command reads the configuration, and so loads every module. A module therefore imports its
 * driver only inside the methods that return a promise.
 */
import type { Host } from '../host/host.js';
import type { EngineName } from '../values/step-database.js';
import type { EngineOptions, OpenEngine } from './engine.js';
import type { Diagnose, Diagnostics } from './shared/diagnostics.js';
import type { DryRun } from './shared/dry-run.js';
import type { Scratch, ScratchOptions } from './shared/scratch.js';

export interface EngineModule {
  /** What a step sees as `db.engine`. */
  readonly name: EngineName;
  /** The name in messages, such as `PostgreSQL`. */
  readonly title: string;
  /** The URL schemes that select it, in lower case and without the colon. */
  readonly schemes: readonly string[];
  /** Shown in the hint for a URL that cannot be read. */
  readonly exampleUrl: string;
  /** Where the data is: behind a server, or in a file or a folder that the agent opens itself. */
  readonly storage: 'server' | 'file' | 'folder';
  /** Whether outside applications can write to it, and so its Engine has an `outbox`. */
  readonly hasOutbox: boolean;

  /**
   * Throws `bad-input` unless the engine could use the URL. It does no I/O, and a path may be
   * relative. The registry has already checked that the URL of a server is well formed.
   */
  checkUrl(url: string): void;
  /**
   * Takes a URL as a user wrote it in the configuration, and gives it with absolute paths, ready for
   * `open`. Throws `bad-input` for a TLS file that cannot be read, or for a likely typing mistake.
   */
  resolveUrl(url: string, baseDirectory: string): string;
  /** The server's `host:port`, or the path of the file or folder as it stands in the URL. */
  locationOf(url: string): string;
  /** Whether the URL selects the timestamp family. Absent if no URL does. */
  usesTimestamps?(url: string): boolean;

  readonly open: OpenEngine;
  /** For `mongrel doctor` and `mongrel relink`. */
  readonly diagnose: Diagnose;
  /** For `mongrel doctor`, in an engine whose server can hold the coordinator's state in a schema. */
  diagnoseStateSchema?(
    options: EngineOptions,
    schema: string,
  ): Promise<Pick<Diagnostics, 'checks' | 'close'>>;
  /** For `checkUndo`. A relative path is taken from the working directory. */
  openDryRun(options: EngineOptions): Promise<DryRun>;
  /** For `mongrel verify`. It does not touch the database yet. */
  openScratch(options: ScratchOptions): Promise<Scratch>;
  /**
   * For `mongrel backup`, where `storage` is `folder`. Makes a durable copy of the folder `from`,
   * which an agent may be using, in the new folder `to`.
   */
  copyFiles?(from: string, to: string, host: Host): Promise<void>;
}

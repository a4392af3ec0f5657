/**
 * The console's calls: what each takes and gives. calls.ts answers them, and the page imports these
 * types too. So this file must not import anything that needs Node.js's types.
 */
import type * as client from '../client/types.js';
import type { ChartBox__Output } from '../proto/generated/mongrel/v1/ChartBox.js';
import type { ChartEdge__Output } from '../proto/generated/mongrel/v1/ChartEdge.js';
import type { NamedType__Output } from '../proto/generated/mongrel/v1/NamedType.js';
import type { BoxState } from '../values/statuses.js';

export interface Box extends Omit<ChartBox__Output, 'state'> {
  /** Empty for a box of which a run keeps no record. */
  readonly state: BoxState | '';
}

export type Edge = ChartEdge__Output;

/** RunChart of proto/coordinator.proto, with the run in the client's form. */
export interface Chart {
  readonly run: client.RunDetails;
  readonly boxes: readonly Box[];
  readonly edges: readonly Edge[];
  readonly eventBoxes: readonly string[];
  readonly signals: readonly NamedType__Output[];
  readonly standing: readonly string[];
  readonly pivot: string;
  readonly stuckAt: string;
  readonly hasFailed: boolean;
}

interface Call<Request, Reply> {
  readonly request: Request;
  readonly reply: Reply;
}

/** The reply is null if the action is still under way. */
type Action<More = object> = Call<{ id: string } & More, client.Run | null>;

export interface Calls {
  session: Call<object, { readonly role: 'full' | 'read-only' }>;
  list: Call<client.ListOptions, readonly client.RunSummary[]>;
  chart: Call<{ id: string }, Chart>;
  interactions: Call<object, readonly client.DefinedInteraction[]>;
  databases: Call<object, readonly client.DatabaseStatus[]>;
  coordinators: Call<object, readonly client.CoordinatorStatus[]>;
  submit: Action<{ name: string; textArgs: Record<string, string>; onConflict: string }>;
  signal: Action<{ name: string; value?: string | undefined }>;
  pause: Action;
  resume: Action;
  abort: Action;
  retry: Action<{ transaction: string }>;
  resolve: Action<{ action: client.Resolution; note: string }>;
}

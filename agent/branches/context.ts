import type { AdmissionQueue } from '../../host/admission-queue.js';
import type { Host } from '../../host/host.js';
import type { Library } from '../../step-libraries/library.js';
import type { CompensationLog } from '../compensation/compensation-log.js';
import type { Enforcer } from '../enforcers/enforcer.js';
import type { Engine } from '../../engines/engine.js';
import type { Stamps } from './stamps.js';

/** One open database, with the parts that all its branches share. */
export interface AgentContext {
  readonly host: Host;
  readonly library: Library;
  readonly engine: Engine;
  readonly compensationLog: CompensationLog;
  readonly enforcer: Enforcer;
  readonly stamps: Stamps;
  /** Every branch is inside from its beginning to its end. */
  readonly admission: AdmissionQueue;
}

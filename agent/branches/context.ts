import type { AdmissionQueue } from '../../host/admission-queue.js';
import type { Host } from '../../host/host.js';
import type { Library } from '../../step-libraries/library.js';
import type { CompensationLog } from '../compensation/compensation-log.js';
import type { Enforcer } from '../enforcers/enforcer.js';
import type { Engine } from '../../engines/engine.js';
import type { LockProbe } from './lock-probe.js';
import type { Stamps } from './stamps.js';

/** One open database, with everything that its branches share. */
export interface AgentContext {
  readonly host: Host;
  readonly library: Library;
  readonly engine: Engine;
  readonly compensationLog: CompensationLog;
  readonly enforcer: Enforcer;
  readonly stamps: Stamps;
  /** Every branch holds a slot from before its local transaction begins until it ends. */
  readonly admission: AdmissionQueue;
  readonly lockProbe: LockProbe;
}

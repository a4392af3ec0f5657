/**
 * The two services as TypeScript interfaces, derived from the generated types. The same interface
 * stands for a remote peer and for one in this process.
 */
import type { AgentCall__Output } from './generated/mongrel/v1/AgentCall.js';
import type { AgentReply__Output } from './generated/mongrel/v1/AgentReply.js';
import type { CoordinatorCall__Output } from './generated/mongrel/v1/CoordinatorCall.js';
import type { CoordinatorReply__Output } from './generated/mongrel/v1/CoordinatorReply.js';

type Calls<Call extends { kind?: string }, Reply> = {
  readonly [Kind in NonNullable<Call['kind']> & keyof Call & keyof Reply]: (
    request: NonNullable<Call[Kind]>,
  ) => Promise<NonNullable<Reply[Kind]>>;
};

export type AgentCalls = Calls<AgentCall__Output, AgentReply__Output>;
export type CoordinatorCalls = Calls<CoordinatorCall__Output, CoordinatorReply__Output>;

export type AgentRequest<Kind extends keyof AgentCalls> = Parameters<AgentCalls[Kind]>[0];
export type AgentReply<Kind extends keyof AgentCalls> = Awaited<ReturnType<AgentCalls[Kind]>>;

/**
 * One session with a peer. Once it is lost, a call that was already sent rejects with
 * `outcome-unknown`, and a later one with `unreachable`.
 */
export interface Connection<Calls> {
  readonly calls: Calls;
  /** Resolves when the session ends, for whatever reason. */
  readonly closed: Promise<void>;
  close(): void;
}

/** Opens a session, or rejects with `unreachable`. */
export type Connector<Calls> = () => Promise<Connection<Calls>>;

export type { BranchRole__Output as BranchRole } from './generated/mongrel/v1/BranchRole.js';
export type { BranchStart__Output as BranchStart } from './generated/mongrel/v1/BranchStart.js';
export type { Bulletin__Output as Bulletin } from './generated/mongrel/v1/Bulletin.js';
export type { InteractionInfo__Output as InteractionInfo } from './generated/mongrel/v1/InteractionInfo.js';
export type { ListRequest__Output as ListRequest } from './generated/mongrel/v1/ListRequest.js';
export type { NamedType__Output as NamedType } from './generated/mongrel/v1/NamedType.js';
export type { Observation__Output as Observation } from './generated/mongrel/v1/Observation.js';
export type { Query__Output as Query } from './generated/mongrel/v1/Query.js';
export type { SignalRequest__Output as SignalRequest } from './generated/mongrel/v1/SignalRequest.js';
export type { RunDetails__Output as RunDetails } from './generated/mongrel/v1/RunDetails.js';
export type { RunEvent__Output as RunEvent } from './generated/mongrel/v1/RunEvent.js';
export type { RunOutcome__Output as RunOutcome } from './generated/mongrel/v1/RunOutcome.js';
export type { RunRequest__Output as RunRequest } from './generated/mongrel/v1/RunRequest.js';
export type { RunSummary__Output as RunSummary } from './generated/mongrel/v1/RunSummary.js';
export type { SpecReply__Output as SpecReply } from './generated/mongrel/v1/SpecReply.js';
export type { SpecRequest__Output as SpecRequest } from './generated/mongrel/v1/SpecRequest.js';
export type { StepInfo__Output as StepInfo } from './generated/mongrel/v1/StepInfo.js';
export type { BranchInDoubt__Output as BranchInDoubt } from './generated/mongrel/v1/BranchInDoubt.js';
export type { ChartBox__Output as ChartBox } from './generated/mongrel/v1/ChartBox.js';
export type { CoordinatorInfo__Output as CoordinatorInfo } from './generated/mongrel/v1/CoordinatorInfo.js';
export type { DatabaseInfo__Output as DatabaseInfo } from './generated/mongrel/v1/DatabaseInfo.js';
export type { DefinedInteraction__Output as DefinedInteraction } from './generated/mongrel/v1/DefinedInteraction.js';
export type { RunChart__Output as RunChart } from './generated/mongrel/v1/RunChart.js';
export type { RunWait__Output as RunWait } from './generated/mongrel/v1/RunWait.js';

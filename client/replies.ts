/** From the wire's messages, where absence is an empty string, to the client's own shapes. */
import type * as wire from '../proto/services.js';
import type { StepEffect } from '../values/catalog.js';
import { invariant } from '../values/errors.js';
import { decodeJson } from '../values/json.js';
import type { JsonObject } from '../values/types.js';
import type { CheckedInteraction, CheckedSpec, CommitProtocol, Diagnostic } from './types.js';
import type { BranchInDoubt, DatabaseStatus, DefinedInteraction, RunWait } from './types.js';
import type { Run, RunDetails, RunEvent, RunStatus, RunSummary, StepDescription } from './types.js';

export function toRun(outcome: wire.RunOutcome): Run {
  return {
    id: outcome.id,
    status: outcome.status as RunStatus,
    result: decodeJson(outcome.resultJson),
    reason: orNull(outcome.reason),
    ...waitsField(outcome.waits),
  };
}

/** The field is left out where there are none. */
function waitsField(waits: readonly wire.RunWait[]): Pick<Run, 'waits'> {
  if (waits.length === 0) return {};
  return {
    waits: waits.map(({ kind, subject, deadline }) => ({
      kind: kind as RunWait['kind'],
      subject,
      deadline: orNull(deadline),
    })),
  };
}

export function toRunSummary(summary: wire.RunSummary | null): RunSummary {
  invariant(summary?.outcome, 'a run has a summary and an outcome');
  return {
    ...toRun(summary.outcome),
    interaction: summary.interaction,
    startedAt: summary.startedAt,
    endedAt: orNull(summary.endedAt),
  };
}

export function toRunDetails(details: wire.RunDetails): RunDetails {
  return {
    ...toRunSummary(details.summary),
    args: decodeJson(details.argsJson) as JsonObject,
    history: details.history.map(toRunEvent),
    deliveries: details.deliveries.map(toRunSummary),
  };
}

function toRunEvent(event: wire.RunEvent): RunEvent {
  return {
    kind: event.kind as RunEvent['kind'],
    transaction: orNull(event.transaction),
    at: event.at,
    attempts: event.attempts,
    cause: orNull(event.cause),
    protocol: orNull(event.protocol) as CommitProtocol | null,
    steps: event.steps.map(({ database, step, argsJson, resultJson }) => ({
      database,
      step,
      args: decodeJson(argsJson) as JsonObject,
      result: decodeJson(resultJson),
    })),
    ...waitsField(event.waits),
    ...(event.isReading && { isReading: true }),
  };
}

export function toCheckedSpec(reply: wire.SpecReply): CheckedSpec {
  const diagnostics = reply.diagnostics.map(({ suggestion, ...diagnostic }) => ({
    ...diagnostic,
    severity: diagnostic.severity as Diagnostic['severity'],
    ...(suggestion === '' ? {} : { suggestion }),
  }));
  return {
    ok: diagnostics.every(({ severity }) => severity !== 'error'),
    interactions: reply.interactions.map(toCheckedInteraction),
    diagnostics,
  };
}

export function toDefinedInteraction(info: wire.DefinedInteraction): DefinedInteraction {
  return {
    name: info.name,
    parameters: typesByName(info.parameters),
    returns: orNull(info.returns),
  };
}

function toCheckedInteraction(info: wire.InteractionInfo): CheckedInteraction {
  return {
    ...toDefinedInteraction(info),
    transactions: info.transactions.map((transaction) => ({
      ...transaction,
      protocol: transaction.protocol as CommitProtocol,
      decider: orNull(transaction.decider),
    })),
  };
}

export function toStepDescription(step: wire.StepInfo): StepDescription {
  return {
    database: step.database,
    name: step.name,
    args: typesByName(step.args),
    returns: orNull(step.returns),
    effect: step.effect as StepEffect,
    retriable: step.retriable,
  };
}

export function toDatabaseStatus(database: wire.DatabaseInfo): DatabaseStatus {
  return {
    name: database.name,
    trouble: orNull(database.trouble),
    steps: database.steps.map(toStepDescription),
    inDoubt: database.inDoubt.map(({ branch, since, decision, transaction, decider }) => ({
      branch,
      since,
      decision: decision as BranchInDoubt['decision'],
      transaction: orNull(transaction),
      decider: orNull(decider),
    })),
    inDoubtCount: database.inDoubtCount,
  };
}

function typesByName(types: readonly wire.NamedType[]): Record<string, string> {
  return Object.fromEntries(types.map(({ name, type }) => [name, type]));
}

function orNull(text: string): string | null {
  return text === '' ? null : text;
}

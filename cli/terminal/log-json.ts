import type { AgentLogView } from '../../agent/compensation/log-view.js';
import { asMongrelError } from '../../values/errors.js';

/** One JSON object, a record to a line. Damage ends it early, with an `error` field, and is thrown. */
export function* logAsJson(database: string, view: AgentLogView, run?: string): Generator<string> {
  yield `${JSON.stringify({ database, ...view.extent }).slice(0, -1)},`;
  try {
    yield* arrayField('records', view.records(run));
    yield* arrayField('live', view.live(run));
    yield `"analysisLsn":${view.analysisLsn()}}`;
  } catch (error) {
    const { code, message, hint = null } = asMongrelError(error);
    yield `"error":${JSON.stringify({ code, message, hint })}}`;
    throw error;
  }
}

function* arrayField(name: string, items: Iterable<object>): Generator<string> {
  yield `"${name}":[`;
  let separator = '';
  try {
    for (const item of items) {
      yield `${separator}${JSON.stringify(item)}`;
      separator = ',';
    }
  } finally {
    yield '],';
  }
}

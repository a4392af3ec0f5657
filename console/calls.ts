/** Answers the calls that the page may make, after checking what it has sent. */
import { z } from 'zod';
import { Client } from '../client/client.js';
import { toRunDetails } from '../client/replies.js';
import type { CoordinatorCalls, RunChart } from '../proto/services.js';
import { MongrelError, invariant } from '../values/errors.js';
import { resolutions, runStatuses } from '../values/statuses.js';
import { quoted } from '../values/text.js';
import type { Box, Calls, Chart } from './types.js';

/** Each is named after the coordinator's call, and takes the same role as that call. */
export type Kind = keyof Calls & keyof CoordinatorCalls;

export type Handlers = {
  readonly [Each in Kind]: (request: unknown) => Promise<Calls[Each]['reply']>;
};

const text = z.string();
const nothing = z.strictObject({});
const run = z.strictObject({ id: text });
const filter = z.strictObject({
  status: z.enum(runStatuses).optional(),
  interaction: text.optional(),
  before: text.optional(),
  limit: z.number().optional(),
});
const submission = run.extend({
  name: text,
  textArgs: z.record(text, text),
  onConflict: z.enum(['queue', 'refuse']),
});
const resolution = run.extend({
  action: z.enum(resolutions),
  note: text,
});

export function handlersOf(calls: CoordinatorCalls): Handlers {
  const client = new Client({
    calls: () => Promise.resolve(calls),
    close: () => Promise.resolve(),
  });
  return {
    list: validated(filter, (options) => client.list(options)),
    chart: validated(run, async (request) => toChart(await calls.chart(request))),
    interactions: validated(nothing, () => client.interactions()),
    databases: validated(nothing, () => client.databases()),
    coordinators: validated(nothing, () => client.coordinators()),
    submit: validated(submission, ({ name, ...options }) => client.submit(name, {}, options)),
    signal: validated(run.extend({ name: text, value: text.optional() }), ({ id, name, value }) =>
      value === undefined ? client.signal(id, name) : client.signalText(id, name, value),
    ),
    pause: validated(run, ({ id }) => client.pause(id)),
    resume: validated(run, ({ id }) => client.resume(id)),
    abort: validated(run, ({ id }) => client.abort(id)),
    retry: validated(run.extend({ transaction: text }), ({ id, transaction }) =>
      client.retry(id, transaction),
    ),
    resolve: validated(resolution, ({ id, action, note }) => client.resolve(id, action, { note })),
  };
}

function validated<Request, Reply>(
  schema: z.ZodType<Request>,
  call: (request: Request) => Promise<Reply>,
): (request: unknown) => Promise<Reply> {
  return (request) => {
    const parsed = schema.safeParse(request);
    if (parsed.success) return call(parsed.data);
    const [{ path, message }] = parsed.error.issues as [z.core.$ZodIssue];
    const context = path.length === 0 ? 'the request' : quoted(path.join('.'));
    throw new MongrelError('bad-input', `${context}: ${message.slice(0, 200)}`);
  };
}

function toChart({ details, ...chart }: RunChart): Chart {
  invariant(details, 'a chart has the details of its run');
  return { ...chart, boxes: chart.boxes as Box[], run: toRunDetails(details) };
}

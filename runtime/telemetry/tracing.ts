/**
 * OpenTelemetry spans: a run, under it each attempt, and under that each call at an agent.
 *
 * The ids of a trace and of parent spans are digests of the ids that Mongrel has anyway. So nothing
 * is sent along or stored, and a run stays one trace across restarts, coordinators and months.
 */
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, TraceFlags, trace } from '@opentelemetry/api';
import type { Span, SpanOptions, Tracer } from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { TraceIdRatioBasedSampler, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import type { Logger } from 'pino';
import type { AttemptFacts, CallFacts, EndedRun, Finish } from '../../host/observer.js';
import type { Observer, RunFacts } from '../../host/observer.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { TracingSettings } from '../config/monitoring.js';
import { outcomeOf } from './outcome.js';

/** How long spans are gathered for one export. A process that is killed loses this much of them. */
const spanBatchDelayMs = 1000;

/** A span is named within its run by a branch's id, or by this. */
const wholeRun = '';

interface SpanKeys {
  readonly own?: string;
  readonly parent?: string;
}

export class Tracing implements Observer {
  readonly #provider: BasicTracerProvider;
  readonly #tracer: Tracer;
  /** For the span that is being started. */
  #ids = { traceId: '', spanId: '' };

  constructor(service: string, { endpoint, sample }: TracingSettings, log: Logger) {
    const exporter = new OTLPTraceExporter({ url: endpoint, timeoutMillis: limits.spanExportMs });
    const batching = { maxQueueSize: limits.queuedSpans, scheduledDelayMillis: spanBatchDelayMs };
    this.#provider = new BasicTracerProvider({
      // OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES come before these.
      resource: resourceFromAttributes({
        'service.name': service,
        'service.instance.id': randomUUID(),
        'process.pid': process.pid,
      }).merge(detectResources({ detectors: [envDetector] })),
      sampler: new TraceIdRatioBasedSampler(sample),
      idGenerator: {
        generateTraceId: () => this.#ids.traceId,
        generateSpanId: () => this.#ids.spanId,
      },
      spanProcessors: [new BatchSpanProcessor(loggingFailures(exporter, log), batching)],
    });
    this.#tracer = this.#provider.getTracer('mongrel');
  }

  runEnded(run: EndedRun): void {
    const { interaction, status, reason, startedAtMs, endedAtMs } = run;
    const attributes = { 'mongrel.interaction': interaction, 'mongrel.status': status };
    const options = { attributes, startTime: new Date(startedAtMs) };
    const span = this.#start(`run ${interaction}`, run, { own: wholeRun }, options);
    if (status === 'aborted') span.setStatus({ code: SpanStatusCode.ERROR, message: reason });
    span.end(new Date(Math.max(startedAtMs, endedAtMs)));
  }

  attemptBegan(facts: AttemptFacts): Finish {
    const { transaction, isCompensation, attempt, branch } = facts;
    const name = `${isCompensation ? 'compensation' : 'transaction'} ${transaction}`;
    const attributes = {
      'mongrel.transaction': transaction,
      'mongrel.attempt': attempt,
      'mongrel.branch': branch,
    };
    return ending(this.#start(name, facts, { own: branch, parent: wholeRun }, { attributes }));
  }

  callBegan(facts: CallFacts): Finish {
    const { database, branch, call, step } = facts;
    const name = step === undefined ? `${call} ${database}` : `${call} ${database}.${step}`;
    const attributes = { 'mongrel.database': database, 'mongrel.branch': branch };
    const options = { attributes, kind: SpanKind.SERVER };
    return ending(this.#start(name, facts, { parent: branch }, options));
  }

  /** Sends what is left, if the collector takes it soon. */
  close(): Promise<void> {
    return this.#provider.shutdown().catch(() => undefined);
  }

  #start(name: string, facts: RunFacts, { own, parent }: SpanKeys, options: SpanOptions): Span {
    const traceId = digest(32, facts.installation, facts.run);
    const spanId = own === undefined ? randomBytes(8).toString('hex') : digest(16, traceId, own);
    this.#ids = { traceId, spanId };
    const context =
      parent === undefined
        ? ROOT_CONTEXT
        : trace.setSpanContext(ROOT_CONTEXT, {
            traceId,
            spanId: digest(16, traceId, parent),
            traceFlags: TraceFlags.SAMPLED,
          });
    return this.#tracer.startSpan(name, options, context).setAttribute('mongrel.run', facts.run);
  }
}

function digest(digits: number, scope: string, name: string): string {
  return createHash('sha256').update(`${scope} ${name}`).digest('hex').slice(0, digits);
}

function ending(span: Span): Finish {
  return (error) => {
    span.setAttribute('mongrel.outcome', outcomeOf(error));
    if (error !== undefined) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
    }
    span.end();
  };
}

/** The library drops spans in silence. This says so, once for each new cause. */
function loggingFailures(exporter: SpanExporter, log: Logger): SpanExporter {
  let lastCause: string | undefined;
  return {
    shutdown: () => exporter.shutdown(),
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        const cause = result.error && messageOf(result.error);
        if (cause !== undefined && cause !== lastCause) log.warn({ cause }, 'cannot export spans');
        lastCause = cause;
        done(result);
      }),
  };
}

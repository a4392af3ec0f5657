import type { RunDetails } from '../../client/types.js';
import { sleep, systemClock } from '../../host/clock.js';
import { hasCode, messageOf } from '../../values/errors.js';
import type { Options } from '../options.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { stateOnly, withCoordinator } from '../connect/reach.js';
import { exitCodeOfStatus, exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, printResult, printText, printsJson } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { describeCall, describeEvent, describeRun, describeSteps } from '../terminal/runs.js';
import { describeState, isRoutine } from '../terminal/runs.js';
import { hasStopped } from '../../values/statuses.js';
import { formatTable } from '../terminal/table.js';

/** How often `--follow` reads the state store, or looks for a coordinator, while none is up. */
const followPollMs = 500;
const noCoordinatorNotice =
  'No coordinator is up. Unless a command is running it now, it waits for "mongrel up".';

export function status(id: string, options: Options): Promise<ExitCode> {
  if (options.follow === true) return follow(id, options);
  return withCoordinator(options.config, stateOnly, async ({ client, isEmbedded }) => {
    const run = await client.status(id);
    printResult(run, describeDetails(run));
    if (isEmbedded && !hasStopped(run) && !printsJson()) note(noCoordinatorNotice);
    return exitCodes.done;
  });
}

/** Goes on if the coordinator stops: until another is up, it reads the state store. */
async function follow(id: string, { config }: Options): Promise<ExitCode> {
  const printer = new RunPrinter();
  const look = async ({ client, isEmbedded }: ReconnectingCoordinator): Promise<void> => {
    if (isEmbedded) printer.add(await client.status(id), noCoordinatorNotice);
    else await client.follow(id, (run) => printer.add(run));
  };
  while (true) {
    await withCoordinator(config, stateOnly, look).catch((error: unknown) => {
      const isOutage = hasCode(error, 'unreachable', 'outcome-unknown', 'overloaded');
      if (printer.latest === undefined || !isOutage) throw error;
      printer.add(printer.latest, `${messageOf(error)}; trying again`);
    });
    if (printer.latest !== undefined && hasStopped(printer.latest))
      return printer.end(printer.latest);
    await sleep(systemClock, followPollMs);
  }
}

/** Prints the whole of a run once, and then what is new. */
class RunPrinter {
  latest: RunDetails | undefined;
  readonly #progress = new Progress();
  #hadStopped = false;
  #notice: string | undefined;

  add(run: RunDetails, notice?: string): void {
    const lines = [...this.#progress.newEvents(run), ...this.#progress.newWait(run)];
    if (this.latest === undefined) this.#hadStopped = hasStopped(run);
    printText(this.latest === undefined ? describeDetails(run) : lines.map((line) => `  ${line}`));
    if (notice !== undefined && notice !== this.#notice && !hasStopped(run)) note(notice);
    this.#notice = notice;
    this.latest = run;
  }

  end(run: RunDetails): ExitCode {
    printResult(run, this.#hadStopped ? [] : describeRun(run));
    return exitCodeOfStatus(run.status);
  }
}

function describeDetails(run: RunDetails): string[] {
  const facts = [
    ['interaction', describeCall(run.interaction, run.args)],
    ['started', run.startedAt],
    ...(run.endedAt === null ? [] : [['ended', run.endedAt]]),
  ];
  const history = run.history
    .filter((event) => !isRoutine(event))
    .flatMap((event) => [
      `  ${event.at}  ${describeEvent(event)}`,
      ...describeSteps(event).map((line) => `      ${line}`),
    ]);
  const deliveries = run.deliveries.map((delivery) => [
    delivery.interaction,
    delivery.id,
    describeState(delivery),
  ]);
  return [
    ...describeRun(run),
    ...formatTable(facts),
    ...section('history', history),
    ...section('deliveries', formatTable(deliveries, '  ')),
  ];
}

function section(heading: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : [heading, ...lines];
}

/**
 * Walks a plan and draws its flow. Each node takes the leads that reach it and gives those that
 * leave it, so branches meet again without a box of their own. Assignments are not drawn.
 */
import { callsOf, nodesOf } from '../plan.js';
import type * as plan from '../plan.js';
import { Chart, type Lead, type Shape } from './chart.js';
import { describe, describeArguments, describeDeadline, writtenName } from './describe.js';
import { drawGraph } from './graphs.js';
import { Temporaries, isTemporary } from './temporaries.js';

export function chartOf({ name, parameters, body }: plan.Plan): Chart {
  const chart = new Chart();
  const title = `${name}(${Object.keys(parameters.fields).join(', ')})`;
  const from = chart.box([], 'terminal', [title]);
  const leads = new Flow(chart).interaction(body, [{ from }], '');
  if (leads.length > 0) chart.box(leads, 'terminal', ['commit']);
  return chart;
}

/** One for each interaction, since a nested one has its own names and its own returns. */
class Flow {
  readonly #transactions = new Map<string, string>();
  readonly #exclusions = new Map<string, string>();
  readonly #returns: Lead[] = [];
  readonly #temporaries = new Temporaries();

  constructor(private readonly chart: Chart) {}

  interaction(body: plan.Block, leads: Lead[], path: string): Lead[] {
    return this.#block(body, leads, path).concat(this.#returns);
  }

  #block(block: plan.Block, leads: Lead[], within: string): Lead[] {
    return block.reduce((reaching, node, index) => {
      const path = `${within}/${index}`;
      this.#temporaries.record(node);
      return this.chart.from({ node, path }, () => this.#node(node, reaching, path));
    }, leads);
  }

  #node(node: plan.Node, leads: Lead[], path: string): Lead[] {
    switch (node.kind) {
      case 'assign':
        return leads;
      case 'transaction':
        return this.#transaction(node, leads);
      case 'if':
        return this.#if(node, leads, path);
      case 'for':
      case 'first-of':
        return this.#overList(node, leads, path);
      case 'graph':
        return drawGraph(this.chart, node, leads, (arc, from) =>
          this.#block(arc.body, from, `${path}#${node.arcs.indexOf(arc)}`),
        );
      case 'race':
        return this.#race(node, leads, path);
      case 'nested':
        return this.chart.cluster(node.name, () => this.#nested(node, leads, path));
      case 'watch':
        return this.#watch(node, leads, path);
      case 'fail':
      case 'return':
      case 'retry':
        this.#leave(this.#temporaries.restore(node), leads);
        return [];
      case 'exclude':
      case 'release':
        return this.#exclusion(this.#temporaries.restore(node), leads);
      case 'call':
        return this.#step(leads, 'work', [callLine(node)]);
      case 'eventually':
        return this.#step(leads, 'work', eventualLines(this.#temporaries.restore(node)));
      default:
        return this.#step(leads, 'wait', waitLines(this.#temporaries.restore(node)));
    }
  }

  #step(leads: Lead[], shape: Shape, lines: string[]): Lead[] {
    return [{ from: this.chart.box(leads, shape, lines) }];
  }

  #transaction({ name, body }: plan.TransactionNode, leads: Lead[]): Lead[] {
    for (const node of nodesOf(body)) this.#temporaries.record(node);
    const calls = callsOf(body);
    const standsAlone = calls.length === 1 && calls.every((call) => stepName(call) === name);
    const lines = [...(standsAlone ? [] : [name]), ...calls.map(callLine)];
    const from = this.chart.box(leads, 'work', lines);
    this.#transactions.set(name, from);
    const goesOn = !body.some(({ kind }) => kind === 'return' || kind === 'fail');
    if (mayReturn(body)) this.#returns.push({ from, label: 'return' });
    return goesOn ? [{ from }] : [];
  }

  #if(node: plan.IfNode, leads: Lead[], path: string): Lead[] {
    const condition = this.#temporaries.restore(node.condition);
    const from = this.chart.box(leads, 'choice', [describe(condition)]);
    const whenTrue = this.#block(node.whenTrue, [{ from, label: 'yes' }], `${path}t`);
    return whenTrue.concat(this.#block(node.whenFalse, [{ from, label: 'no' }], `${path}f`));
  }

  #overList(node: plan.ForNode | plan.FirstOfNode, leads: Lead[], path: string): Lead[] {
    const list = this.#temporaries.restore(node.list);
    const range = `${writtenName(node.variable)} in ${describe(list)}`;
    if (node.kind === 'first-of') {
      const from = this.chart.box(leads, 'choice', [`first of ${range}`]);
      return this.#block(node.body, [{ from, label: 'try each' }], `${path}:`);
    }
    const from = this.chart.box(leads, 'choice', [`for ${range}`]);
    this.chart.connect(this.#block(node.body, [{ from, label: 'each' }], `${path}:`), from);
    return [{ from, label: 'done' }];
  }

  #race({ arms }: plan.RaceNode, leads: Lead[], path: string): Lead[] {
    const start = this.#step(leads, 'fork', ['race']);
    const ends = arms.flatMap((arm, index) => this.#block(arm, start, `${path}#${index}`));
    return ends.length > 0 ? this.#step(ends, 'fork', ['first to finish']) : [];
  }

  #nested({ name, args, body }: plan.NestedNode, leads: Lead[], path: string): Lead[] {
    const given = describeArguments(this.#temporaries.restore(args));
    const start = this.#step(leads, 'terminal', [`call ${name}(${given})`]);
    return new Flow(this.chart).interaction(body, start, path);
  }

  #watch(node: plan.WatchNode, leads: Lead[], path: string): Lead[] {
    const from = this.chart.box(leads, 'guard', conditionLines('watch', node));
    const ends = this.#block(node.handler, [{ from, label: 'violated', dashed: true }], `${path}!`);
    if (ends.length > 0) this.chart.box(ends, 'terminal', ['handled']);
    return [{ from }];
  }

  #leave(node: plan.FailNode | plan.ReturnNode | plan.RetryNode, leads: Lead[]): void {
    if (node.kind === 'fail') {
      this.chart.box(leads, 'terminal', [`fail ${describe(node.reason)}`]);
    } else if (node.kind === 'return') {
      const line = node.value ? `return ${describe(node.value)}` : 'return';
      this.#returns.push(...this.#step(leads, 'terminal', [line]));
    } else {
      this.#retry(node, leads);
    }
  }

  #retry({ transaction }: plan.RetryNode, leads: Lead[]): void {
    const target = this.#transactions.get(transaction);
    if (target === undefined) return;
    for (const { from, label } of leads) {
      const text = label === undefined ? 'retry' : `${label}, retry`;
      this.chart.connect([{ from, label: text, dashed: true }], target);
    }
  }

  #exclusion(node: plan.ExcludeNode | plan.ReleaseNode, leads: Lead[]): Lead[] {
    if (node.kind === 'release') {
      const step = this.#exclusions.get(node.handle) ?? 'the exclusion';
      return this.#step(leads, 'guard', [`release ${step}`]);
    }
    this.#exclusions.set(node.handle, stepName(node));
    const given = describeArguments(node.args);
    return this.#step(leads, 'guard', [`exclude ${stepName(node)}(${given})`]);
  }
}

function mayReturn(body: plan.Block): boolean {
  return [...nodesOf(body)].some((node) => node.kind === 'return');
}

function stepName({ database, step }: plan.CallNode | plan.ExcludeNode): string {
  return `${database}.${step}`;
}

function callLine(call: plan.CallNode): string {
  const { variable } = call;
  const isNamed = variable !== undefined && !isTemporary(variable);
  const target = isNamed ? `${writtenName(variable)} = ` : '';
  const mark = call.signature.effect === 'pivot' ? ' (pivot)' : '';
  return `${target}${stepName(call)}${mark}`;
}

function eventualLines({ call, orderKey }: plan.EventuallyNode): string[] {
  const order = orderKey ? [`ordered by ${describe(orderKey)}`] : [];
  return [`eventually ${stepName(call)}`, ...order];
}

function conditionLines(keyword: string, { query, text }: plan.Condition): string[] {
  return [`${keyword} ${callLine(query)}`, `holds ${text}`];
}

function waitLines(node: plan.SleepNode | plan.SignalNode | plan.UntilNode): string[] {
  if (node.kind === 'sleep') return [`sleep ${describeDeadline(node.until)}`];
  const timeout = node.timeout ? [`timeout ${describeDeadline(node.timeout)}`] : [];
  if (node.kind === 'signal') return [`wait signal ${node.name}`, ...timeout];
  return [...conditionLines('wait until', node), ...timeout];
}

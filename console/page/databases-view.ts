/** The databases, with their health, their steps and their branches in doubt; and the coordinators. */
import type {
  BranchInDoubt,
  CoordinatorStatus,
  DatabaseStatus,
  StepDescription,
} from '../../client/types.js';
import { html, patch, type Child } from './dom.js';
import { counted, formatAge, formatFields } from './format.js';
import { keepLive, refreshMs } from './live.js';
import { badge, cause, empty, row, table } from './parts.js';
import type { ViewContext } from './routes.js';

export function databasesView({ signal }: ViewContext): HTMLElement {
  const databases = html('div', {}, empty('Asking the databases…'));
  const coordinators = html('div', { class: 'card scroll' }, empty('Loading…'));
  const feed = { request: {}, everyMs: refreshMs.databases, signal };
  keepLive({ ...feed, kind: 'databases', show: (all) => patch(databases, all.map(databaseCard)) });
  keepLive({
    ...feed,
    kind: 'coordinators',
    show: (all) => patch(coordinators, coordinatorTable(all)),
  });
  return html(
    'section',
    {},
    [html('h1', {}, 'Databases'), databases],
    [html('h1', {}, 'Coordinators'), coordinators],
  );
}

function databaseCard(database: DatabaseStatus): HTMLElement {
  const { name, trouble, steps, inDoubtCount } = database;
  const doubts = inDoubtCount === 0 ? 'no branch' : counted(inDoubtCount, 'branch', 'branches');
  const facts = html('small', {}, `${doubts} in doubt${trouble === null ? '' : ' when last seen'}`);
  return html(
    'section',
    { class: 'card database', 'data-key': name, 'aria-label': name },
    html('h2', {}, name, badge(trouble === null ? 'healthy' : 'trouble'), facts),
    trouble !== null && html('p', { class: 'callout alarm' }, cause(trouble)),
    inDoubtCount > 0 && branchTable(database),
    steps.length > 0 && stepTable(steps),
  );
}

function branchTable({ inDoubt, inDoubtCount }: DatabaseStatus): HTMLElement {
  const rows = inDoubt.map((each) => {
    const { branch, since, transaction } = each;
    return row(
      branch,
      html('code', {}, branch),
      formatAge(since),
      transaction,
      describeDecision(each),
    );
  });
  const headings = ['Branch', 'In doubt for at least', 'Transaction', 'The store says'];
  const rest = inDoubtCount - inDoubt.length;
  return html(
    'div',
    { class: 'scroll' },
    table(headings, rows),
    rest > 0 && empty(`and ${rest} more`),
  );
}

function describeDecision({ decision, decider }: BranchInDoubt): string {
  switch (decision) {
    case 'committed':
      return 'Committed. This branch commits as soon as it can be told.';
    case 'pending':
      return `It commits if its branch at ${decider ?? ''} did.`;
    case 'undecided':
      return 'No decision so far.';
    case 'aborted':
      return 'No decision, and its coordinator is gone. It will be rolled back.';
  }
}

function stepTable(steps: readonly StepDescription[]): HTMLElement {
  const rows = steps.map(({ name, args, returns, effect, retriable }) => {
    const signature = html('code', {}, html('b', {}, name), `(${formatFields(args)})`);
    return row(
      name,
      signature,
      html('code', {}, returns),
      retriable ? `${effect}, retriable` : effect,
    );
  });
  const list = html('div', { class: 'scroll' }, table(['Step', 'Returns', 'Effect'], rows));
  return html('details', {}, html('summary', {}, counted(steps.length, 'step')), list);
}

function coordinatorTable(coordinators: readonly CoordinatorStatus[]): Child {
  const rows = coordinators.map(({ name, epoch, isLeader, isAnswering }) => {
    const roles = [isLeader && 'leader', isAnswering && 'serves this page'].filter(Boolean);
    return row(String(epoch), name, html('code', {}, String(epoch)), roles.join(', '));
  });
  return table(['Name', 'Epoch', 'Role'], rows);
}

import type { SpecRequest } from '../../proto/services.js';
import { parse } from '../../tasl-lang/parse.js';
import type { Options } from '../options.js';
import { withCoordinator } from '../connect/reach.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { readSpec, readWord } from './inputs.js';

interface Graph {
  readonly name: string;
  readonly text: string;
}

export function graph(file: string, name: string | undefined, options: Options): Promise<ExitCode> {
  const format = readWord(options.format ?? 'mermaid', 'format', ['mermaid', 'dot']);
  const spec = readSpec(file);
  const names = name === undefined || name === '' ? namesIn(spec) : [name.normalize()];
  return withCoordinator(options.config, { role: 'look' }, async ({ client }) => {
    const graphs: Graph[] = [];
    for (const each of names) {
      const text = await client.graph(spec.source, { file, name: each, format });
      graphs.push({ name: each, text });
    }
    printResult({ format, graphs }, describeGraphs(graphs, format === 'dot' ? '//' : '%%'));
    return exitCodes.done;
  });
}

/** From the text alone, since checking a spec asks its databases what they can do. */
function namesIn({ source, file }: SpecRequest): string[] {
  const { interactions, patterns = [] } = parse(source, file);
  return [...interactions, ...patterns].map(({ name }) => name.text);
}

/** Where there are several, a comment names each. */
function describeGraphs(graphs: readonly Graph[], commentMark: string): string[] {
  const blocks = graphs.map(({ name, text }) =>
    graphs.length === 1 ? text : `${commentMark} ${name}\n${text}`,
  );
  return blocks.join('\n').trimEnd().split('\n');
}

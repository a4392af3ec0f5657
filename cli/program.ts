/** Parses the command line, and runs the command that it names. */
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { MongrelError } from '../values/errors.js';
import { commands, once, type CommandDefinition } from './command-table.js';
import type { Options } from './options.js';
import { packagePath } from './package-root.js';
import { chooseCoordinators } from './connect/chosen.js';
import { exitCodes, type ExitCode } from './terminal/exit-codes.js';
import { note, printResult, printsJson } from './terminal/output.js';
import { suggestWithConfig } from '../values/shell.js';

const afterHelp = `
Exit codes:
  0 committed or done, 1 aborted, 2 bad input, 3 unreachable or outcome unknown, 4 needs attention

Example:
  mongrel demo`;

export async function runCommandLine(words: readonly string[]): Promise<ExitCode> {
  let exitCode: ExitCode = exitCodes.done;
  let parserOutput = '';
  const program = createProgram((text) => (parserOutput += text));
  for (const definition of commands) {
    const command = addCommand(program, definition);
    command.action(async () => {
      const operands = command.processedArgs as never;
      const options = command.optsWithGlobals<Options & { coordinator?: string }>();
      chooseCoordinators(command.name(), options.coordinator);
      suggestWithConfig(options.config, options.coordinator);
      exitCode = await definition.run(operands, options);
    });
  }
  try {
    await program.parseAsync(words, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return reportParserExit(error, parserOutput.trimEnd());
  }
}

function createProgram(collect: (text: string) => void): Command {
  const manifest = readFileSync(packagePath('package.json'), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  return new Command('mongrel')
    .description(description)
    .version(version, '-V, --version', 'print the version')
    .option('-c, --config <file>', 'the configuration (default: ./mongrel.yaml)', once)
    .option('--coordinator <addresses>', 'call these coordinators, with commas between', once)
    .option('--json', 'print exactly one JSON value on standard output')
    .helpOption('-h, --help', 'show help')
    .helpCommand('help [command]', 'show help for a command')
    .addHelpText('after', afterHelp)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: collect, writeErr: collect })
    .exitOverride();
}

function addCommand(program: Command, definition: CommandDefinition): Command {
  const command = program
    .command(definition.usage)
    .description(definition.summary)
    .addHelpText('after', `\nExample:\n  ${definition.example}`);
  for (const option of definition.options ?? []) command.addOption(option);
  return command;
}

function reportParserExit(exit: CommanderError, output: string): ExitCode {
  if (exit.exitCode === 0) {
    const key = exit.code === 'commander.version' ? 'version' : 'help';
    printResult({ [key]: output }, output.split('\n'));
    return exitCodes.done;
  }
  const seeHelp = 'see "mongrel --help"';
  if (exit.code === 'commander.help') {
    if (printsJson()) throw new MongrelError('bad-input', 'name a command', { hint: seeHelp });
    note(...output.split('\n'));
    return exitCodes.badInput;
  }
  const [message = '', suggestion] = exit.message.replace(/^error: /, '').split(/\n\(Did (.*)\)$/);
  const hint = suggestion === undefined ? seeHelp : `did ${suggestion}`;
  throw new MongrelError('bad-input', message, { hint });
}

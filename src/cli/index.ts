#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { aTarget } from '../gateway/target';
import { messageOf, withoutControls } from '../support/text';
import { explain } from './explain';
import { addExploreFlags, type ExploreFlags, joinPastedCurl } from './explore/flags';
import { addServerFlags, checked, monkeyOptions, type ServerFlags } from './flags';
import { runCommand } from './run';
import { logExchange, serveUntilSignal } from './serve';

const EXAMPLES = {
  run: 'api-monkey run --service shop -- npm start',
  explore: "api-monkey explore --setup ./reset.sh 'curl -X POST localhost:3000/book'",
  proxy: "api-monkey proxy --target http://127.0.0.1:8000 --port 9000 --fault 'GET /api/*rest 200/none'",
  stub: 'api-monkey stub stubs.json --port 9000',
  explain: "api-monkey explain 'monkey_PUT_job_*: 750/none' PUT /job/7",
};

function examples(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

function oneLine(message: string): string {
  return `api-monkey: ${withoutControls(
    message
      .replace(/^error: /, '')
      .trim()
      .replace(/\s*\n\s*/g, ' '),
  )}\n`;
}

const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as { version: string };
// A command imports its own code as it starts, so that none waits for another's dependencies.
const program = new Command('api-monkey')
  .description('Make HTTP services fail on purpose.')
  .version(version)
  .enablePositionalOptions()
  .configureOutput({ outputError: (message, write) => write(oneLine(message)) })
  .addHelpText('after', examples(...Object.values(EXAMPLES)));

program
  .command('run')
  .description("run a command with the middleware in front of every HTTP server of Node's that it starts")
  .argument('<command>', 'the program')
  .argument('[arguments...]', 'its arguments')
  .option('--service <name>', 'the name for service=, steps and traces')
  .passThroughOptions()
  .addHelpText('after', examples(EXAMPLES.run))
  .action(runCommand);

addExploreFlags(program.command('explore').description('search for races between curl commands'))
  .addHelpText('after', examples(EXAMPLES.explore))
  .action(async (actors: string[], flags: ExploreFlags) =>
    (await import('./explore/index.js')).exploreCommand(actors, flags),
  );

addServerFlags(
  program
    .command('proxy')
    .description('apply rules and scenarios in front of any HTTP service')
    .requiredOption('--target <url>', 'the service behind the proxy', (url) => checked(aTarget, url))
    .option('--change-origin', "send the target's host in Host (default: only for https)"),
)
  .addHelpText('after', examples(EXAMPLES.proxy))
  .action(async (flags: ServerFlags & { target: string; changeOrigin?: boolean }) => {
    const { target, port, host, changeOrigin } = flags;
    const { openProxy } = await import('../proxy/server.js');
    const proxy = await openProxy({ target, port, host, changeOrigin, ...monkeyOptions(flags) }, logExchange);
    await serveUntilSignal(`Listening on ${proxy.url}, in front of ${target}`, () => proxy.close());
  });

addServerFlags(
  program
    .command('stub')
    .description('serve a file of nock definitions')
    .argument('<file>', 'the JSON file')
    .option('--once', 'use each definition once (default: the last one for a request repeats)'),
)
  .addHelpText('after', examples(EXAMPLES.stub))
  .action(async (file: string, flags: ServerFlags) => (await import('./stub.js')).serveStubs(file, flags));

program
  .command('explain')
  .description('say what a header does, and whether it matches a request or a query')
  .argument('<header>', 'a header, as name: value')
  .argument('[request...]', 'a method and a path, or a query such as sql UPDATE accounts')
  .addHelpText('after', examples(EXAMPLES.explain))
  .action((header: string, request: string[]) => console.log(explain(header, request)));

// A log whose reader has gone must not take the server down.
process.stdout.on('error', () => undefined);
program.parseAsync(joinPastedCurl(process.argv.slice(2)), { from: 'user' }).catch((error) => {
  process.stderr.write(oneLine(messageOf(error)));
  process.exitCode = 1;
});

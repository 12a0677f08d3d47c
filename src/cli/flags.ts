// The flags that `proxy` and `stub` share.
import { type Command, InvalidArgumentError } from 'commander';
import type { MonkeyOptions } from '../middleware/options';
import { SECRET_VARIABLE, secretFrom } from '../register/environment';
import { RuleError } from '../rules/errors';
import { parseRuleList, splitRule } from '../rules/rule-list';
import { aCount, aPort, type Check } from '../support/checks';
import { someHosts } from '../support/hosts';

export interface ServerFlags {
  port?: number;
  host: string;
  service?: string;
  fault?: Record<string, string>;
  conductor?: string[];
  maxDelay?: number;
  maxActive?: number;
}

export function checked<T>([expected, accepts]: Check, value: T): T {
  if (!accepts(value)) throw new InvalidArgumentError(`It must be ${expected}.`);
  return value;
}

export function whole(check: Check): (text: string) => number {
  return (text) => checked(check, /^\d+$/.test(text) ? Number(text) : NaN);
}

function addFaults(text: string, table: Record<string, string> = {}): Record<string, string> {
  try {
    for (const rule of parseRuleList('--fault', text.trim() ? text : 'nothing')) {
      const [route, directive] = splitRule(rule.text);
      // Spaces keep a repeated route a key of its own, so that the rules stay in their order.
      table[route in table ? route.padEnd(route.length + Object.keys(table).length) : route] = directive;
    }
    return table;
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    throw new InvalidArgumentError(`${error.message}. For example: '${error.example}'`);
  }
}

function addHost(host: string, hosts: string[] = []): string[] {
  return checked(["a host such as 'tests:7400' or '*.svc.local'", someHosts[1]], [...hosts, host]);
}

export function addServerFlags(command: Command): Command {
  return command
    .option('--port <port>', 'the port to listen on (default: any free port)', whole(aPort))
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--service <name>', 'the name for service=, steps and traces')
    .option('--fault <rule>', 'a standing rule that needs no header; may be repeated', addFaults)
    .option('--conductor <host>', 'a host that may run scenarios; may be repeated (default: loopback)', addHost)
    .option('--max-delay <ms>', 'refuse a longer delay (default: 600000)', whole(aCount(0)))
    .option('--max-active <count>', 'requests that may wait in a fault at once (default: 10000)', whole(aCount(1)))
    .addHelpText(
      'after',
      `\nEnvironment:\n  ${SECRET_VARIABLE}  take rules only from requests that send this in x-monkey-secret`,
    );
}

export function monkeyOptions({ service, fault, conductor, maxDelay, maxActive }: ServerFlags): MonkeyOptions {
  const secret = secretFrom(process.env);
  return { enabled: true, secret, service, faults: fault, conductors: conductor, maxDelay, maxActive };
}

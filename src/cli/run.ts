// `api-monkey run`: a command and its children, with `register` loaded in each that is Node.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { join } from 'node:path';
import { optionsFrom } from '../register/environment';
import { messageOf, show } from '../support/text';
import { groupEnds, HAS_GROUPS, killGroupWithUs, signalGroup } from './process-group';

/** Milliseconds that what the command leaves behind gets to end by itself. */
const GRACE = 5000;
/** A terminal sends these to every process of a job. Any other goes to the command alone, as `kill` would send it. */
const TERMINAL_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGHUP', 'SIGWINCH', 'SIGCONT'];
const OTHER_SIGNALS: NodeJS.Signals[] = ['SIGTERM', 'SIGUSR1', 'SIGUSR2'];

function environment(service: string | undefined): NodeJS.ProcessEnv {
  // `--require`, since `--import` would make Node load a CommonJS app as it loads an ES module.
  const preload = `--require "${join(__dirname, '../register.js').replace(/["\\]/g, '\\$&')}"`;
  return {
    ...process.env,
    ...(service !== undefined && { API_MONKEY_SERVICE: service }),
    NODE_OPTIONS: [process.env.NODE_OPTIONS, preload].filter(Boolean).join(' '),
  };
}

/** Call before the spawn, or a signal could end us and leave the command. Returns the signals passed on so far. */
function passSignals(child: () => ChildProcess): Set<NodeJS.Signals> {
  const passed = new Set<NodeJS.Signals>();
  // On Windows the console tells the command itself.
  if (!HAS_GROUPS) process.on('SIGINT', () => undefined);
  if (!HAS_GROUPS) return passed;
  for (const signal of [...TERMINAL_SIGNALS, ...OTHER_SIGNALS]) {
    process.on(signal, () => {
      passed.add(signal);
      if (TERMINAL_SIGNALS.includes(signal)) signalGroup(child(), signal);
      else child().kill(signal);
    });
  }
  process.on('SIGTSTP', () => {
    signalGroup(child(), 'SIGSTOP');
    process.kill(process.pid, 'SIGSTOP');
  });
  return passed;
}

async function endTheRest(child: ChildProcess, wasInterrupted: boolean): Promise<void> {
  // After Ctrl-C they are shutting down already, and a second signal would cut that short.
  if (wasInterrupted) await groupEnds(child, GRACE / 2);
  if (signalGroup(child, 'SIGTERM')) await groupEnds(child, GRACE);
  signalGroup(child, 'SIGKILL');
}

export async function runCommand(command: string, args: string[], { service }: { service?: string }): Promise<void> {
  const env = environment(service);
  // A wrong variable gets one line here, not a stack from each process.
  optionsFrom(env);
  // Windows starts `npm` and its like only through a shell.
  const words = [command, ...args].map((word) =>
    /^[\w./:=@\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`,
  );
  const passed = passSignals(() => child);
  const child: ChildProcess = HAS_GROUPS
    ? spawn(command, args, { env, stdio: 'inherit', detached: true })
    : spawn(words.join(' '), { env, stdio: 'inherit', shell: true });
  await once(child, 'spawn').catch((cause: NodeJS.ErrnoException) => {
    const reason = cause.code === 'ENOENT' ? 'there is no such command' : messageOf(cause);
    throw new Error(`cannot run ${show(command)}: ${reason}`, { cause });
  });
  const callOff = killGroupWithUs(child);
  const [code, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
  await endTheRest(child, passed.has('SIGINT'));
  callOff();

  process.exitCode = signal ? 128 + constants.signals[signal] : code;
  // A shell stops a script only if the command died of the signal.
  if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
}

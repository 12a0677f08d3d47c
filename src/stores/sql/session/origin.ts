// What the stack says about a statement. Knex and Sequelize keep pools of their own, which a driver cannot see.
import { callers, describeFrame, type Frame, isUsers } from '../../../context/call-site';

export interface Origin {
  source: string | undefined;
  /** It comes through a library that lends each connection to one caller at a time. */
  isPooled: boolean;
  /** It comes from such a library's making of a connection, which includes the user's hooks for that. */
  setsUp: boolean;
}

const POOLING = /\/node_modules\/(knex|sequelize|@sequelize|slonik|@slonik)\//;
const CONNECTING = /\/knex\/lib\/client\.js$|\/@?sequelize\/.*\/connection-manager\.js$/;
const EXECUTING = /\/knex\/lib\/execution\//;

/** Like stacks share their list of frames. */
const known = new WeakMap<Frame[], Origin>();

function has(frames: Frame[], pattern: RegExp): boolean {
  return frames.some(({ file }) => pattern.test(file.replaceAll('\\', '/')));
}

/** Call it before anything is awaited. */
export function originOfCall(): Origin {
  const frames = callers();
  const origin = known.get(frames) ?? originIn(frames);
  known.set(frames, origin);
  return { ...origin };
}

function originIn(frames: Frame[]): Origin {
  const user = frames.find(isUsers);
  return {
    source: user && describeFrame(user),
    isPooled: has(user ? frames.slice(0, frames.indexOf(user)) : frames, POOLING),
    setsUp: has(frames, CONNECTING) && !has(frames, EXECUTING),
  };
}

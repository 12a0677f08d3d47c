import type { RequestFaultName } from '../rules/fault-names';
import { close } from './close';
import type { Fault } from './fault';
import { garbage } from './garbage';
import { hang } from './hang';
import { reset } from './reset';
import { status } from './status';
import { truncate } from './truncate';

export const FAULTS: Record<RequestFaultName, Fault> = {
  status,
  reset,
  close,
  hang,
  truncate,
  garbage,
};

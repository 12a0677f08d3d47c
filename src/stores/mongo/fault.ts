// What a lost connection does to an operation. The socket stays: closing it would clear the pool of other requests.
import type { QueryFault } from '../../context/operation';
import { resetError } from '../../support/reset-error';
import type { Errors, Place, Session } from './types';

const NOTHING_WRITTEN = {
  ...{ insertedCount: 0, matchedCount: 0, modifiedCount: 0, deletedCount: 0, upsertedCount: 0 },
  ...{ insertedIds: {}, upsertedIds: {} },
};

/** On the server only. The session does not learn of it, as it would not, so the caller's own abort still works. */
async function rollBack(session: Session): Promise<void> {
  if (session.transaction.isStarting) return;
  await session.client
    .db('admin')
    .command({ abortTransaction: 1 }, { session })
    .catch(() => {});
}

export async function loseConnection(
  errors: Errors,
  { client, session }: Place,
  method: string,
  fault: QueryFault,
): Promise<Error> {
  const [address = 'the server'] = client.topology?.description.servers.keys() ?? [];
  const cause = resetError();
  const error =
    fault.name === 'reset'
      ? new errors.MongoNetworkError(cause.message, { cause })
      : new errors.MongoNetworkError(`connection 1 to ${address} closed`);
  const isOpen = session?.inTransaction();
  if (isOpen && session) await rollBack(session);
  if (method === 'commitTransaction') {
    if (isOpen) session?.transaction.transition('TRANSACTION_COMMITTED');
    error.addErrorLabel('RetryableWriteError');
    error.addErrorLabel('UnknownTransactionCommitResult');
  } else if (method === 'abortTransaction') {
    if (isOpen) session?.transaction.transition('TRANSACTION_ABORTED');
  } else if (isOpen) error.addErrorLabel('TransientTransactionError');
  const isBulk = method === 'insertMany' || method === 'bulkWrite';
  return isBulk && errors.MongoBulkWriteError ? new errors.MongoBulkWriteError(error, { ...NOTHING_WRITTEN }) : error;
}

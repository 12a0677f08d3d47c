// TypeORM checks the version when it reads, not when it writes: github.com/typeorm/typeorm/issues/3608.
import { DataSource, EntitySchema, OptimisticLockVersionMismatchError } from 'typeorm';
import { routes, visitors } from '../../helpers/chains';
import { afterTest } from '../../helpers/cleanup';

const Invoice = new EntitySchema<{ id: number; editor: string; version: number }>({
  name: 'invoice',
  columns: {
    id: { type: 'int', primary: true },
    editor: { type: 'text' },
    version: { type: 'int', version: true },
  },
});

export async function optimisticLock(databaseUrl, { repaired = false } = {}) {
  const type = databaseUrl.startsWith('mysql') ? 'mariadb' : 'postgres';
  const source = await new DataSource({ type, url: databaseUrl, entities: [Invoice], synchronize: true }).initialize();
  afterTest(() => source.destroy());
  const invoices = source.getRepository(Invoice);

  async function editOptimistically(editor) {
    try {
      const invoice = await invoices.findOne({ where: { id: 1 }, lock: { mode: 'optimistic', version: 1 } });
      await invoices.save({ ...invoice, editor });
      return 200;
    } catch (error) {
      if (error instanceof OptimisticLockVersionMismatchError) return 409;
      throw error;
    }
  }

  const editUnderLock = (editor) =>
    source.transaction(async (manager) => {
      const invoice = await manager.findOne(Invoice, { where: { id: 1 }, lock: { mode: 'pessimistic_write' } });
      if (invoice.version !== 1) return 409;
      await manager.save(Invoice, { ...invoice, editor });
      return 200;
    });

  const edit = repaired ? editUnderLock : editOptimistically;
  const url = await routes({ service: 'invoices', stores: true }, { 'GET /': (req) => edit(req.query.who) });
  return {
    ...visitors(url),
    setup: async () => {
      await invoices.delete(1);
      await invoices.insert({ id: 1, editor: 'nobody', version: 1 });
    },
    check: ({ results: { A, B } }) => expect([A.status, B.status].sort()).toEqual([200, 409]),
  };
}

// With no unique index, Sequelize's findOrCreate makes two rows: github.com/sequelize/sequelize/issues/3931.
import { DataTypes, Sequelize } from 'sequelize';
import { routes, visitors } from '../../helpers/chains';
import { afterTest } from '../../helpers/cleanup';

export async function findOrCreate(databaseUrl, { repaired = false } = {}) {
  const sequelize = new Sequelize(databaseUrl, { logging: false });
  afterTest(() => sequelize.close());
  const Tag = sequelize.define('tag', { name: { type: DataTypes.STRING, unique: repaired } });
  await sequelize.sync({ force: true });
  const url = await routes(
    { service: 'tags', stores: true },
    {
      'GET /': async (req, res) => {
        const [tag, created] = await Tag.findOrCreate({ where: { name: 'news' } });
        res.status(created ? 201 : 200).json(tag);
      },
    },
  );
  return {
    ...visitors(url),
    setup: async () => void (await Tag.destroy({ where: {} })),
    check: async ({ results: { A, B } }) => {
      expect(await Tag.count()).toBe(1);
      expect([A.status, B.status].sort()).toEqual([200, 201]);
    },
  };
}

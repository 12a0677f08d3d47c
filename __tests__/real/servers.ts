// Real servers, each on a free loopback port with its files in a folder of its own.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { launch } from '../helpers/processes';
import { freePort } from '../helpers/servers';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

/** The path of a program, or an error that says what to install. */
export function program(names, debianPackage) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  const folders = [
    ...process.env.PATH.split(delimiter),
    '/usr/sbin',
    ...versions.map((one) => join(DEBIAN_POSTGRES, one, 'bin')),
  ];
  const path = [names]
    .flat()
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find(existsSync);
  if (!path)
    throw new Error(`${names} is not on the PATH. Install it, on Debian with: apt-get install ${debianPackage}`);
  return path;
}

async function startIn(start) {
  const folder = mkdtempSync(join(tmpdir(), 'api-monkey-server-'));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  try {
    const { url, server, signal } = await start(folder, await freePort());
    return { url, stop: () => server.stop(signal).then(remove) };
  } catch (error) {
    remove();
    throw error;
  }
}

export function startPostgres() {
  return startIn(async (folder, port) => {
    const [initdb, postgres] = ['initdb', 'postgres'].map((name) => program(name, 'postgresql'));
    // PostgreSQL does not run as root.
    const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
    const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
    if (user) chownSync(folder, user.uid, user.gid);
    const options = { ...user, cwd: folder };
    execFileSync(initdb, ['-D', folder, '-U', 'test', '-A', 'trust', '--no-locale', '--no-sync'], options);
    const server = await launch(
      postgres,
      ['-D', folder, '-p', `${port}`, '-h', '127.0.0.1', '-k', '', '-F'],
      /ready to accept/,
      options,
    );
    return { url: `postgres://test@127.0.0.1:${port}/postgres`, server };
  });
}

export function startRedis(...flags) {
  return startIn(async (folder, port) => {
    // A sentinel must have a file to keep its state in.
    const config = join(folder, 'redis.conf');
    writeFileSync(config, '');
    const args = [config, '--port', `${port}`, '--bind', '127.0.0.1', '--save', '', '--dir', folder, ...flags];
    return {
      url: `redis://127.0.0.1:${port}`,
      server: await launch(program('redis-server', 'redis-server'), args, /Ready to accept|\+monitor/),
    };
  });
}

export function startMariadb() {
  return startIn(async (folder, port) => {
    const [install, mariadbd] = ['mariadb-install-db', 'mariadbd'].map((name) => program(name, 'mariadb-server'));
    // As it starts, a server deletes the temporary tables in its tmpdir, also those of another.
    const common = ['--no-defaults', `--datadir=${folder}`, `--tmpdir=${folder}`, '--innodb-log-file-size=8M'];
    if (process.getuid() === 0) common.push('--user=root');
    execFileSync(install, [...common, '--auth-root-authentication-method=normal'], { stdio: 'pipe' });
    const own = [`--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`];
    const args = [...common, ...own, '--innodb-flush-log-at-trx-commit=0'];
    return {
      url: `mysql://root@127.0.0.1:${port}/test`,
      server: await launch(mariadbd, args, /ready for connections/),
    };
  });
}

/** nginx in front of the upstreams. Only where it keeps its files differs from its defaults. */
export function startNginx(upstreams) {
  return startIn(async (folder, port) => {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${folder}/${name};`,
    );
    const config = `daemon off; pid ${folder}/pid; error_log stderr notice; events {}
      http {
        access_log off; ${temporary.join(' ')}
        upstream replicas { ${upstreams.map((url) => `server ${new URL(url).host};`).join(' ')} }
        server { listen 127.0.0.1:${port}; location / { proxy_pass http://replicas; } }
      }`;
    writeFileSync(join(folder, 'nginx.conf'), config);
    const args = ['-e', 'stderr', '-c', join(folder, 'nginx.conf')];
    return {
      url: `http://127.0.0.1:${port}`,
      server: await launch(program('nginx', 'nginx'), args, /start worker process/),
    };
  });
}

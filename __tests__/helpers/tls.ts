import https from 'node:https';
import { generate } from 'selfsigned';
import { listen } from './servers';

let made;

/** A self-signed certificate for 127.0.0.1. */
export function certificate() {
  const altNames = [{ type: 7, ip: '127.0.0.1' }];
  const options = { keySize: 2048, algorithm: 'sha256', extensions: [{ name: 'subjectAltName', altNames }] };
  made ??= generate([{ name: 'commonName', value: 'test' }], options);
  return { key: made.private, cert: made.cert };
}

export function serveTls(handler) {
  return listen(https.createServer(certificate(), handler), 'https');
}

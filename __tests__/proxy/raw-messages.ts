// Generators of HTTP messages as bytes: mostly well-formed, with the headers that Node treats specially, and damage.
import fc from 'fast-check';

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array).toString('latin1'));
const mostly = (usual, rare) => fc.oneof({ weight: 8, arbitrary: usual }, rare);

const NAMES = `Connection Content-Disposition Content-Encoding Content-Length Content-Type Cookie Date Expect Host
  Keep-Alive Set-Cookie TE Trailer Transfer-Encoding Upgrade baggage x-monkey x-monkey-id x-monkey-run x-monkey-error
  monkey_GET __proto__ constructor`.split(/\s+/);

const VALUES = ['', '0', '2', '-1', '1e3', 'chunked', 'gzip', 'close', '%', '\xe4\xb8\x8a', '\xff', 'a\tb', '[', '=;,'];

const KNOWN_LINES = [
  'Trailer: X-Sum',
  'Expect: 100-continue',
  'Connection: Upgrade\r\nUpgrade: websocket',
  'Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c',
  'Connection: Content-Length, Transfer-Encoding, Host',
  'Connection: close',
  'Keep-Alive: timeout=0',
  'Content-Disposition: attachment; filename="\xe4\xb8\x8a"',
  'Content-Type: application/json',
  'Content-Type: application/x-www-form-urlencoded',
  'Content-Type: text/event-stream',
  'Content-Encoding: gzip',
  'baggage: monkey=*%20/**%20none/503%3Btimes=1',
];

const line = fc.oneof(
  fc.constantFrom(...KNOWN_LINES),
  fc.tuple(fc.constantFrom(...NAMES), mostly(fc.constantFrom(...VALUES), bytes(8))).map((pair) => pair.join(': ')),
);

const rule = fc
  .tuple(
    fc.constantFrom('none', '2'),
    fc.constantFrom('none', '503;body=x', '204', '304', '999', 'reset', 'close', 'hang', 'truncate', 'garbage'),
    fc.constantFrom('', ';after', ';rate=1mb', ';times=1'),
  )
  .map(([delay, fault, option]) => `monkey: ${delay}/${fault}${option}\r\n`);

/** The header that frames a body, the end of the head, and the body. */
const framed = fc
  .tuple(fc.nat(4), bytes(20), line)
  .map(
    ([kind, body, trailer]) =>
      [
        '\r\n',
        `\r\n${body}`,
        `Content-Length: ${body.length}\r\n\r\n${body}`,
        `Transfer-Encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`,
        `Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n${trailer}\r\n\r\n`,
      ][kind],
  );

function message(start: fc.Arbitrary<string>) {
  const whole = fc
    .tuple(start, fc.array(line, { maxLength: 3 }), framed)
    .map(([first, lines, rest]) => first + lines.map((text) => `${text}\r\n`).join('') + rest);
  const damaged = fc.tuple(whole, fc.nat(), bytes(3), fc.boolean()).map(([text, place, noise, isCut]) => {
    const at = place % text.length;
    return text.slice(0, at) + (isCut ? '' : noise + text.slice(at));
  });
  return mostly(whole, damaged) as fc.Arbitrary<string>;
}

const version = mostly(fc.constant('1.1'), fc.constantFrom('1.0', '0.9', '2.0'));

export const rawRequests = message(
  fc
    .tuple(
      mostly(fc.constantFrom('GET', 'POST', 'HEAD'), fc.constantFrom('DELETE', 'OPTIONS', 'CONNECT', 'TRACE', 'PRI')),
      mostly(fc.constant('/'), fc.constantFrom('*', '//', '/%', '/?%=%&a[=', 'http://[/', 'http://test', '/\\', '/#')),
      version,
      mostly(fc.constant('Host: test\r\n'), fc.constantFrom('', 'Host: \r\n', 'Host: [\r\n', 'Host: a:99999\r\n')),
      fc.oneof(fc.constant(''), rule),
    )
    .map(([method, path, number, host, monkey]) => `${method} ${path} HTTP/${number}\r\n${host}${monkey}`),
);

export const rawAnswers = message(
  fc
    .tuple(
      mostly(fc.constant(''), fc.constantFrom('HTTP/1.1 100 Go\r\n\r\n', 'HTTP/1.1 103 \xff\r\nLink: \xff\r\n\r\n')),
      version,
      fc.constantFrom('200', '200', '200', '101', '204', '205', '304', '426', '999', '000', '099'),
      mostly(fc.constantFrom(' OK', '', ' \xff'), bytes(4)),
    )
    .map(([interim, number, status, text]) => `${interim}HTTP/${number} ${status}${text}\r\n`),
);

// What the services share: the middleware, input checks and error answers.
import express, { type ErrorRequestHandler, type Express, type Request } from 'express';
import { apiMonkey } from 'express-api-monkey';

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

// Express knows an error handler by its four parameters.
const answerError: ErrorRequestHandler = (error: Partial<HttpError>, _req, res, next) => {
  if (res.headersSent) return next(error);
  if (error.status === undefined) console.error(error);
  res.status(error.status ?? 500).json({ error: error.status === undefined ? 'internal error' : error.message });
};

export function createService(
  options: { service: string; stores?: boolean },
  addRoutes: (app: Express) => void,
): Express {
  const app = express();
  app.use(apiMonkey(options));
  app.use(express.json());
  addRoutes(app);
  app.use((req) => {
    throw new HttpError(404, `no route for ${req.method} ${req.path}`);
  });
  app.use(answerError);
  return app;
}

export function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new HttpError(404, `no such ${what}`);
  return value;
}

export function field(req: Request, name: string): unknown {
  return (req.body as Record<string, unknown> | undefined)?.[name];
}

export function isId(id: unknown): id is string {
  return typeof id === 'string' && /^[\w-]{1,64}$/.test(id);
}

/** The id in the path. One that cannot exist is an unknown id like any other. */
export function idOf(req: Request): string {
  return found(isId(req.params.id) ? req.params.id : undefined, 'id');
}

function isDate(text: string): boolean {
  if (!/^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d)?)?$/.test(text) || Number.isNaN(Date.parse(text))) return false;
  // Date.parse takes 30 February for 2 March.
  const day = text.slice(0, 10);
  return new Date(day).toISOString().startsWith(day);
}

export function dateOf(req: Request): string {
  const date = field(req, 'publishingDate');
  if (typeof date === 'string' && isDate(date)) return date;
  throw new HttpError(400, 'send JSON with publishingDate as an ISO 8601 date, such as 2027-03-01');
}

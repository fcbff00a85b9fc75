import type { Middleware } from 'koa';
import type { z } from 'zod';

/** A route of the API: what the router mounts, and what the OpenAPI document is made from. */
export interface Operation {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  /** With `:name` for a parameter. Under `/admin`, `:id` is a whole number. */
  path: string;
  summary: string;
  /** How the caller authenticates: as a client, with any access token, or with a token for the admin or account API. */
  needs?: 'client' | 'bearer' | 'admin' | 'account';
  /** The names of the request headers that the route reads. */
  headers?: string[];
  query?: z.ZodObject;
  /** The body, for a route that takes a form. */
  form?: z.ZodType;
  /** The body, for a route that takes JSON. */
  json?: z.ZodType;
  /** The body of the answer. A route with none answers 204. */
  answer?: z.ZodType | 'image';
  /** The status of a success, if not 200 or 204. */
  status?: number;
  /** A route with no handler is oidc-provider's. */
  handle?: Middleware;
}

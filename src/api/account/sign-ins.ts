import { z } from 'zod';
import { notFound } from '../../errors.ts';
import { parseParams } from '../../http/params.ts';
import type { OwnSignIns } from '../../self-service/sign-ins.ts';
import type { AccountRoute } from './route.ts';

const optional = z.string().optional();

/** The query of a list of sign-ins, here and in the admin API. */
export const signInPaging = z.object({
  cursor: z.coerce.number().int().min(0).max(1e6).default(0).describe('The next_cursor of the page before'),
});

const signIn = z.object({
  id: z.string(),
  type: z.enum(['browser', 'app']),
  current: z.boolean(),
  client_id: optional,
  client_name: optional,
  user_agent: optional,
  address: optional,
  created_at: z.string(),
});

/** One page of a user's sign-ins: their browsers' sessions and their apps' grants. */
export const signInsAnswer = z.object({ items: z.array(signIn), next_cursor: z.string().nullable() });

/** The operations on the user's own sign-ins and consents. */
export const signInRoutes = (route: AccountRoute, own: OwnSignIns) => [
  route('get', '/sessions', {
    summary: 'List the browsers and apps that are signed in',
    query: signInPaging,
    answer: signInsAnswer,
    run({ holder, params }) {
      const { cursor } = parseParams(signInPaging, params);
      return own.pageAsJson(holder, cursor);
    },
  }),
  route('delete', '/sessions', {
    summary: 'Sign out everywhere, here too',
    run: ({ holder }) => own.endAll(holder),
  }),
  route('delete', '/sessions/:id', {
    summary: 'Sign one browser or app out',
    async run({ holder, params: { id = '' } }) {
      const hasEnded = await own.end(holder, id);
      if (!hasEnded) throw notFound('session_unknown', 'you have no such session');
    },
  }),
  route('get', '/consents', {
    summary: 'List the clients that the user has allowed',
    answer: z.object({
      items: z.array(z.object({ client_id: z.string(), client_name: z.string(), scopes: z.array(z.string()) })),
    }),
    async run({ holder }) {
      const consents = await own.consents(holder);
      return { items: consents.map(({ id, name, scopes }) => ({ client_id: id, client_name: name, scopes })) };
    },
  }),
  route('delete', '/consents/:clientId', {
    summary: "Withdraw a consent, and end that client's tokens",
    async run({ holder, params: { clientId = '' } }) {
      const isWithdrawn = await own.withdraw(holder, clientId);
      if (!isWithdrawn) throw notFound('consent_unknown', 'you have allowed no such client');
    },
  }),
];

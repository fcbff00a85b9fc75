import { z } from 'zod';
import { factorsToJson } from '../../factors/second-factors.ts';
import type { OwnFactors } from '../../self-service/factors.ts';
import { factorsAnswer } from '../answers.ts';
import type { AccountRoute } from './route.ts';

const recovery = z.object({ recovery_codes: z.array(z.string()).describe('Shown this once') });

/** The operations on the user's own second factors. */
export const factorRoutes = (route: AccountRoute, own: OwnFactors) => [
  route('get', '/factors', {
    summary: 'List second factors',
    answer: factorsAnswer,
    run: async ({ holder }) => factorsToJson(await own.list(holder)),
  }),
  route('delete', '/factors/:id', {
    summary: 'Remove a factor. The recovery codes go with the last',
    run: ({ holder, params: { id = '' } }) => own.remove(holder, id),
  }),
  route('post', '/totp', {
    summary: 'Begin to add an authenticator',
    enrols: true,
    answer: z.object({ secret: z.string(), uri: z.string() }),
    run: ({ holder }) => own.startTotp(holder),
  }),
  route('post', '/totp/confirm', {
    summary: 'Add the authenticator with a code from it, in place of any other',
    enrols: true,
    form: z.object({ otp: z.string() }),
    answer: recovery,
    run: async ({ holder, body }) => ({ recovery_codes: await own.confirmTotp(holder, body.otp) }),
  }),
  route('post', '/passkeys/options', {
    summary: 'Get the options for navigator.credentials.create',
    enrols: true,
    answer: z.looseObject({ challenge: z.string() }),
    run: ({ holder }) => own.passkeyOptions(holder),
  }),
  route('post', '/passkeys', {
    summary: 'Add a passkey. A first factor comes with recovery codes',
    enrols: true,
    form: z.object({ credential: z.union([z.string(), z.looseObject({})]), name: z.string().optional() }),
    answer: recovery.partial().extend({ id: z.string() }),
    async run({ holder, body: { credential, name } }) {
      const { id, recoveryCodes } = await own.addPasskey(holder, credential, name);
      return { id, recovery_codes: recoveryCodes };
    },
  }),
  route('post', '/recovery-codes', {
    summary: 'Get new recovery codes, in place of the old ones',
    answer: recovery,
    run: async ({ holder }) => ({ recovery_codes: await own.renewRecoveryCodes(holder) }),
  }),
];

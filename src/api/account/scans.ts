import { z } from 'zod';
import type { Scans } from '../../signin/scans.ts';
import { deviceName } from '../../values/user-agent.ts';
import type { AccountRoute } from './route.ts';

/** The operations by which a signed-in app answers the QR code on a sign-in page. */
export const scanRoutes = (route: AccountRoute, scans: Scans) => [
  route('get', '/scans/:code', {
    summary: "Show who is asking to be signed in by a sign-in page's QR code",
    answer: z.object({
      client_id: z.string(),
      client_name: z.string(),
      browser: z.string(),
      user_agent: z.string().nullable(),
      address: z.string(),
      same_address: z.boolean().describe('The browser has the address that this request came from'),
      expires_in: z.int(),
    }),
    async run({ holder, params: { code = '' } }) {
      const { clientId, clientName, agent, address, exp } = await scans.read(code, holder);
      return {
        client_id: clientId,
        client_name: clientName,
        browser: deviceName(agent),
        user_agent: agent ?? null,
        address,
        same_address: address === holder.caller.address,
        expires_in: Math.ceil(exp - Date.now() / 1000),
      };
    },
  }),
  route('post', '/scans/:code', {
    summary: 'Sign that browser in, or refuse to',
    form: z.object({ decision: z.enum(['allow', 'deny']) }),
    run: ({ holder, params: { code = '' }, body }) => scans.answer(code, holder, body.decision === 'allow'),
  }),
];

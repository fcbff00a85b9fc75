import { z } from 'zod';
import type { SmsSender } from '../../src/codes/delivery.ts';
import type { SmsSenderSettings } from '../../src/config/sms-sender.ts';
import { type Answer, basicAuthorization, readAnswer, vendorUrl } from '../vendor-http.ts';
import { type Faults, gatewayError, post } from './gateway.ts';

const FAULTS: Faults = {
  limit: /^20429$/,
  number: /^(21211|21610|21614)$/,
  settings: /^(20003|20404|21212|21408|21606)$/,
};

const accepted = z.object({ sid: z.string(), status: z.string().optional(), error_code: z.number().nullish() });
const refused = z.object({ code: z.number() });

/** `from` is either a phone number or the id of a messaging service, and Twilio has a parameter for each. */
const MESSAGING_SERVICE_SID = /^MG[0-9a-f]{32}$/i;

function assertAccepted(answer: Answer): void {
  if (answer.status >= 300) {
    const { code } = readAnswer(refused, answer);
    throw gatewayError('Twilio', String(code), FAULTS);
  }

  const { status, error_code } = readAnswer(accepted, answer);
  if (status === 'failed' || status === 'undelivered') {
    throw gatewayError('Twilio', String(error_code ?? status), FAULTS);
  }
}

/** Sends codes through Twilio's Messages API. */
export function twilioSender(settings: SmsSenderSettings<'twilio'>): SmsSender {
  const { accountSid, authToken, from, text, baseUrl, timeout } = settings;
  const messagesUrl = `https://api.twilio.com/2010-04-01/Accounts/${encodeURIComponent(accountSid)}/Messages.json`;
  const senderParam = MESSAGING_SERVICE_SID.test(from) ? 'MessagingServiceSid' : 'From';
  const headers = {
    authorization: basicAuthorization(accountSid, authToken),
    'content-type': 'application/x-www-form-urlencoded',
  };

  return async ({ mobile, code }) => {
    const body = new URLSearchParams({ To: mobile, [senderParam]: from, Body: text.replaceAll('{code}', code) });
    const answer = await post(vendorUrl(messagesUrl, baseUrl), headers, String(body), timeout);
    assertAccepted(answer);
  };
}

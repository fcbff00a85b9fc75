// The parameters of each proof, which are the same on the pages, at the token endpoint and on Spring's routes.

import { z } from 'zod';
import { CHANNELS, type Channel } from '../values/channel.ts';
import { type Params, parseParams, required } from './params.ts';

const optional = z.string().optional();

/** The parameters of a sign-in with a password. */
export const passwordParams = z.object({
  username: z.string(),
  password: z.string(),
  imageCode: optional.describe('When a captcha is due'),
});

/** The parameters of a sign-in with a code that came by SMS. */
export const smsParams = z.object({ mobile: z.string(), smsCode: z.string() });

/** The parameters of a sign-in with a code that came by email. */
export const emailParams = z.object({ email: z.string(), emailCode: z.string() });

/** The parameters of an app's sign-in through a provider. Which of them are needed depends on the provider. */
export const openidParams = z.object({
  providerId: z.string(),
  code: optional,
  redirectUri: optional,
  codeVerifier: optional,
  openId: optional,
  accessToken: optional,
  idToken: optional,
  nonce: optional.describe("With Apple's idToken: that whose SHA-256 the app gave to Apple"),
  phoneCode: optional.describe("With a mini program's code: that of its getPhoneNumber button"),
});

/** Reads a username and a password from a request's parameters, and refuses if either is missing. */
export const passwordCredentials = (params: Params) => parseParams(passwordParams, params);

/** Reads a one-time code, and the number or address that it was sent to, and refuses if either is missing. */
export const codeCredentials = (channel: Channel, params: Params) => ({
  channel,
  address: required(params, CHANNELS[channel].address),
  code: required(params, CHANNELS[channel].code),
});

/**
 * Which kind of code a request has, for a route that takes either. SMS comes first, since a form with an SMS code has always
 * been free to add an email.
 */
export function channelIn(params: object): Channel | undefined {
  if ('mobile' in params || 'smsCode' in params) return 'sms';
  if ('emailCode' in params) return 'email';
  return undefined;
}

/** The ways in which a code reaches someone, with the parameters for the address and the code, and the `amr`. */
export const CHANNELS = {
  sms: { address: 'mobile', code: 'smsCode', amr: 'sms' },
  email: { address: 'email', code: 'emailCode', amr: 'email' },
} as const;

/** A way in which a code reaches someone: by SMS or by email. */
export type Channel = keyof typeof CHANNELS;

/** All channels. */
export const CHANNEL_NAMES = Object.keys(CHANNELS) as Channel[];

/** Makes one of something for each channel. */
export const forEachChannel = <T>(make: (channel: Channel) => T): Record<Channel, T> => ({
  sms: make('sms'),
  email: make('email'),
});

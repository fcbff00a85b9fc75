import type { SmsSender } from '../../src/codes/delivery.ts';
import type { SmsSenderSettings } from '../../src/config/sms-sender.ts';
import { consoleSender } from './console.ts';

/** The SMS sender that the settings ask for. A gateway's code is loaded only if it is used. */
export async function createSender(settings: SmsSenderSettings, issuer: string): Promise<SmsSender | undefined> {
  switch (settings.type) {
    case 'console':
      return consoleSender(issuer, settings.anyIssuer);
    case 'webhook':
      return (await import('./webhook.ts')).webhookSender(settings);
    case 'aliyun':
      return (await import('./aliyun.ts')).aliyunSender(settings);
    case 'tencent':
      return (await import('./tencent.ts')).tencentSender(settings);
    case 'twilio':
      return (await import('./twilio.ts')).twilioSender(settings);
  }
}

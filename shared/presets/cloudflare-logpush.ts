import { preset } from './preset.js';

export const cloudflareLogpush = preset({
  name: 'cloudflare_logpush',
  description: "Any data set of Cloudflare's Logpush, in JSON lines.",
  home: 'aws',
  // A name begins with its date, whether or not the job asks for a folder for each day.
  layout: { partition_format: { template: '{yyyy}{mm}{dd}' } },
  settings: {
    object_key_exclude: String.raw`(^|/)(ownership-challenge-[^/]*|test)\.txt(\.gz)?$`,
    time_field: [
      'EdgeStartTimestamp',
      'Datetime',
      'Timestamp',
      'When',
      'EventTimestampMs',
      'SessionStartTime',
      'CreatedAt',
      'ActionTimestamp',
      'DetectedTimestamp',
      'CompletedAt',
      'TimestampStart',
      'EdgeEndTimestamp',
    ],
  },
  signs: [/"(RayID|EdgeStartTimestamp)":/],
  starter: {
    route: 'errors',
    condition: 'body["EdgeResponseStatus"] >= 500 or body["SecurityAction"] == "block"',
    example:
      '{"ClientIP":"198.51.100.7","ClientRequestHost":"shop.example.com","ClientRequestURI":"/pay","EdgeResponseStatus":502,"EdgeStartTimestamp":1768478401123456789,"RayID":"0000000000000001"}\n',
  },
});

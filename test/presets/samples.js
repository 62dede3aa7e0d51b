// An object as each vendor writes it, with invented values, and what its records must come out as.
import { gzipSync } from 'node:zlib';
import { avroFile } from '../formats/containers.js';

const GUID = '11111111-2222-3333-4444-555555555555';
const GROUP = `/SUBSCRIPTIONS/${GUID}/RESOURCEGROUPS/PAYMENTS/PROVIDERS`;
const HOUR = 'y=2025/m=11/d=14/h=01/m=00';
const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\r\n`).join('');

const NSG = `${GROUP}/MICROSOFT.NETWORK/NETWORKSECURITYGROUPS/EDGE`;
const nsgRecord = (Version, rule, flowTuples) => ({
  ...{ time: '2025-11-14T01:49:00.1234567Z', systemId: GUID, macAddress: '00005E005310' },
  ...{ category: 'NetworkSecurityGroupFlowEvent', resourceId: NSG, operationName: 'NetworkSecurityGroupFlowEvents' },
  properties: {
    Version,
    flows: [
      { rule: 'DefaultRule_Unused', flows: [] },
      { rule, flows: [{ mac: '00005E005310', flowTuples }] },
    ],
  },
});

const CAPTURE_SCHEMA = {
  ...{ type: 'record', name: 'EventData', namespace: 'Microsoft.ServiceBus.Messaging' },
  fields: [
    { name: 'SequenceNumber', type: 'long' },
    { name: 'Offset', type: 'string' },
    { name: 'EnqueuedTimeUtc', type: 'string' },
    { name: 'SystemProperties', type: { type: 'map', values: ['long', 'string'] } },
    { name: 'Properties', type: { type: 'map', values: ['long', 'string'] } },
    { name: 'Body', type: ['null', 'bytes'] },
  ],
};
const captured = (body, n) => ({
  ...{ SequenceNumber: n, Offset: String(n * 512), EnqueuedTimeUtc: '11/14/2025 1:50:00 PM' },
  ...{ SystemProperties: {}, Properties: {}, Body: body && Buffer.from(body) },
});

const ANALYTICS = `;2025-11-14T01:48:53.1234567Z;PutBlob;Success;201;12;9;authenticated;acme;acme;blob;"https://acme.blob.core.windows.net/docs/a;b.txt?timeout=30&amp;comp=x";"/acme/docs/a;b.txt";${GUID};0;192.0.2.9:4711;2025-01-05;410;100;230;0;100;;"bWQ1";"&quot;0x8D&quot;";Friday, 14-Nov-25 01:48:53 GMT;;"Sync/2.1 (Linux; x64)";;"job-7"`;
const S3 = `${'ab'.repeat(32)} docs [14/Nov/2025:01:48:53 +0000] 192.0.2.9 arn:aws:iam::000000000000:user/sync 7C1D2E3F4A5B6C7D`;
const S3_END = 'aG9zdA== SigV4 TLS_AES_128_GCM_SHA256 AuthHeader docs.s3.eu-north-1.amazonaws.com TLSv1.3';

/** `times` are those of the records. Each of `records` lists fields that the record at its place must have. */
export const SAMPLES = {
  azure_activity: {
    name: `resourceId=/SUBSCRIPTIONS/${GUID}/${HOUR}/PT1H.json`,
    content: lines(
      {
        time: '2025-11-14T01:48:53.1234567Z',
        resourceId: NSG,
        operationName: 'MICROSOFT.NETWORK/NETWORKSECURITYGROUPS/WRITE',
        category: 'Administrative',
        resultType: 'Failure',
        resultSignature: 'Failed.Forbidden',
        durationMs: '81',
        callerIpAddress: '192.0.2.9',
        correlationId: GUID,
        identity: { claims: { name: 'Deploy' } },
        level: 'Error',
        properties: { statusCode: 'Forbidden' },
      },
      {
        time: '11/14/2025 01:49:00',
        resourceId: NSG,
        operationName: 'MICROSOFT.AUTHORIZATION/POLICIES/AUDIT/ACTION',
        category: 'Policy',
        level: 'Warning',
      },
    ),
    times: ['2025-11-14T01:48:53.123Z', '2025-11-14T01:49:00.000Z'],
    severities: ['Error', 'Warning'],
  },
  azure_resource: {
    name: `resourceId=${GROUP}/MICROSOFT.WEB/SITES/TILL/${HOUR}/PT1H.json`,
    content: `{ "time": "03/04/2025 10:24:59", "resourceId": "${GROUP}/MICROSOFT.WEB/SITES/TILL", "category": "FunctionAppLogs", "operationName": "Microsoft.Web/sites/functions/log", "level": "Informational", "properties": {'appName':'till','message':'it\\'s up'}}\n`,
    times: ['2025-03-04T10:24:59.000Z'],
    severities: ['Informational'],
    records: [{ properties: { message: "it's up" } }],
  },
  entra_signin: {
    name: `tenantId=${GUID}/${HOUR}/PT1H.json`,
    content: lines(
      {
        time: '11/14/2025 1:48:53 AM',
        resourceId: `/tenants/${GUID}/providers/Microsoft.aadiam`,
        operationName: 'Sign-in activity',
        category: 'NonInteractiveUserSignInLogs',
        resultType: '0',
        durationMs: '0',
        Level: 4,
        properties: { createdDateTime: '2025-11-14T01:46:00+00:00', status: { errorCode: 0 } },
      },
      { time: '1/2/2025 12:05:00 AM', category: 'SignInLogs', properties: {} },
      { category: 'ManagedIdentitySignInLogs', properties: { createdDateTime: '2025-11-14T01:47:00.5+00:00' } },
    ),
    times: ['2025-11-14T01:48:53.000Z', '2025-01-02T00:05:00.000Z', '2025-11-14T01:47:00.500Z'],
  },
  azure_vnet_flow: {
    name: `flowLogResourceID=/${GUID}_WATCHERS/WATCHER_EDGE/${HOUR}/macAddress=00005E005310/PT1H.json`,
    content: JSON.stringify({
      records: [
        {
          time: '2025-11-14T01:49:00.1234567Z',
          flowLogVersion: 4,
          flowLogGUID: GUID,
          macAddress: '00005E005310',
          category: 'FlowLogFlowEvent',
          flowLogResourceID: `${GROUP}/FLOWLOGS/EDGE`,
          targetResourceID: '/virtualNetworks/edge',
          operationName: 'FlowLogFlowEvent',
          flowRecords: {
            flows: [
              {
                aclID: GUID,
                flowGroups: [
                  {
                    rule: 'DefaultRule_AllowInternetOutBound',
                    flowTuples: [
                      '1763084933007,10.0.0.6,192.0.2.80,40112,443,6,O,E,NX,3,767,2,1580',
                      '1763084933,2001:db8::6,2001:db8::53,40113,53,17,O,B,X,,,,',
                    ],
                  },
                  {
                    rule: 'Block "all"',
                    flowTuples: ['1763084999999,198.51.100.3,10.0.0.6,0,0,1,I,D,NX_LOCAL_DST,0,0,0,0'],
                  },
                ],
              },
            ],
          },
        },
      ],
    }),
    times: ['2025-11-14T01:48:53.007Z', '2025-11-14T01:48:53.000Z', '2025-11-14T01:49:59.999Z'],
    records: [
      {
        time: '2025-11-14T01:48:53.007Z',
        src_ip: '10.0.0.6',
        dst_ip: '192.0.2.80',
        src_port: 40112,
        dst_port: 443,
        protocol: 'tcp',
        direction: 'outbound',
        action: 'allow',
        state: 'end',
        packets_sent: 3,
        bytes_sent: 767,
        packets_received: 2,
        bytes_received: 1580,
        rule: 'DefaultRule_AllowInternetOutBound',
        mac: '00005E005310',
        resource_id: '/virtualNetworks/edge',
        encryption: 'NX',
        acl_id: GUID,
      },
      { src_ip: '2001:db8::6', protocol: 'udp', state: 'begin' },
      { protocol: 'icmp', direction: 'inbound', action: 'deny', bytes_sent: 0, rule: 'Block "all"' },
    ],
  },
  azure_nsg_flow: {
    name: `resourceId=${NSG}/${HOUR}/macAddress=00005E005310/PT1H.json`,
    content: JSON.stringify(
      {
        records: [
          nsgRecord(1, 'DefaultRule_DenyAllInBound', ['1763084933,198.51.100.3,10.0.0.6,50112,3389,T,I,D']),
          nsgRecord(2, 'UserRule_Dns', ['1763084934,10.0.0.6,192.0.2.53,40113,53,U,O,A,C,1,66,2,240']),
        ],
      },
      null,
      2,
    ),
    times: ['2025-11-14T01:48:53.000Z', '2025-11-14T01:48:54.000Z'],
    records: [
      {
        src_ip: '198.51.100.3',
        dst_port: 3389,
        protocol: 'tcp',
        direction: 'inbound',
        action: 'deny',
        rule: 'DefaultRule_DenyAllInBound',
        mac: '00005E005310',
        resource_id: NSG,
      },
      {
        protocol: 'udp',
        action: 'allow',
        state: 'continuing',
        packets_sent: 1,
        bytes_sent: 66,
        packets_received: 2,
        bytes_received: 240,
      },
    ],
  },
  defender_xdr: {
    name: `tenantId=${GUID}/${HOUR}/PT1H.json`,
    content: lines(
      {
        time: '2025-11-14T01:52:00.0000000Z',
        tenantId: GUID,
        operationName: 'Publish',
        category: 'AdvancedHunting-AlertInfo',
        properties: { Timestamp: '2025-11-14T01:48:53.0000000Z', Severity: 'Informational' },
      },
      { time: '2025-11-14T01:52:00.0000000Z', tenantId: GUID, category: 'AdvancedHunting-DeviceInfo', properties: {} },
    ),
    times: ['2025-11-14T01:48:53.000Z', '2025-11-14T01:52:00.000Z'],
    severities: ['Informational', ''],
  },
  azure_storage_analytics: {
    name: 'blob/2025/11/14/0100/000000.log',
    content: `1.0${ANALYTICS}\n2.0${ANALYTICS};${GUID};tenant;app;https://storage.azure.com;issuer;user@example.com;;"[{&quot;action&quot;:&quot;write&quot;}]"\n`,
    times: ['2025-11-14T01:48:53.123Z', '2025-11-14T01:48:53.123Z'],
    records: [
      {
        'operation-type': 'PutBlob',
        'requested-object-key': '/acme/docs/a;b.txt',
        'requester-ip-address': '192.0.2.9:4711',
        'server-md5': 'bWQ1',
        'user-agent-header': 'Sync/2.1 (Linux; x64)',
        'client-request-id': 'job-7',
      },
      {
        'user-object-id': GUID,
        'user-principal-name': 'user@example.com',
        'authorization-detail': '[{&quot;action&quot;:&quot;write&quot;}]',
      },
    ],
  },
  event_hubs_capture: {
    name: 'acme/logs/0/2025/11/14/13/50/00.avro',
    content: avroFile(CAPTURE_SCHEMA, [
      [
        '{"records": [{"time":"2025-11-14T13:48:53Z","n":1},\n {"time":"11/14/2025 1:48:54 PM","n":2}]}',
        '{"n":3,"time":12}\n{"n":4,"p":{\'a\':1}}\n',
        '[{"n":5}]',
        'plain text',
        null,
      ].map(captured),
    ]),
    times: ['2025-11-14T13:48:53.000Z', '2025-11-14T13:48:54.000Z', ...Array(5).fill('2025-11-14T13:50:00.000Z')],
    records: [
      { n: 1 },
      { n: 2 },
      { n: 3 },
      { n: 4, p: { a: 1 } },
      { n: 5 },
      { message: 'plain text' },
      { SequenceNumber: 4, Body: null },
    ],
  },
  gcp_logging: {
    name: 'cloudaudit.googleapis.com/data_access/2025/11/14/01:00:00_01:59:59_S0.json',
    content: lines({
      insertId: 'x1',
      logName: 'projects/till/logs/cloudaudit.googleapis.com%2Fdata_access',
      protoPayload: {
        '@type': 'type.googleapis.com/google.cloud.audit.AuditLog',
        methodName: 'storage.objects.get',
        status: { code: 7 },
      },
      receiveTimestamp: '2025-11-14T01:48:55Z',
      resource: { type: 'gcs_bucket' },
      severity: 'ERROR',
      timestamp: '2025-11-14T01:48:53.123456789Z',
    }),
    times: ['2025-11-14T01:48:53.123Z'],
    severities: ['ERROR'],
  },
  aws_cloudtrail: {
    name: 'AWSLogs/o-a1b2c3d4e5/000000000000/CloudTrail/eu-north-1/2025/11/14/000000000000_CloudTrail_eu-north-1_20251114T0150Z_a1.json.gz',
    beside: ['AWSLogs/000000000000/CloudTrail-Digest/eu-north-1/2025/11/14/digest.json.gz'],
    content: gzipSync(
      JSON.stringify({
        Records: ['53', '54'].map((second) => ({
          eventVersion: '1.10',
          userIdentity: { type: 'AssumedRole' },
          eventTime: `2025-11-14T01:48:${second}Z`,
          eventSource: 'kms.amazonaws.com',
          eventName: 'Decrypt',
          awsRegion: 'eu-north-1',
          eventID: GUID,
          readOnly: true,
        })),
      }),
    ),
    times: ['2025-11-14T01:48:53.000Z', '2025-11-14T01:48:54.000Z'],
  },
  aws_vpc_flow: {
    name: 'AWSLogs/aws-account-id=000000000000/aws-service=vpcflowlogs/aws-region=eu-north-1/year=2025/month=11/day=14/hour=01/a.log.gz',
    beside: ['AWSLogs/000000000000/CloudTrail/eu-north-1/2025/11/14/a.json.gz'],
    content: gzipSync(
      'vpc-id srcaddr dstaddr dstport start end action log-status flow-direction\nvpc-01 10.0.0.6 192.0.2.80 443 1763084933 1763084990 ACCEPT OK egress\nvpc-01 - - - 1763084934 1763084990 - NODATA -\n',
    ),
    times: ['2025-11-14T01:48:53.000Z', '2025-11-14T01:48:54.000Z'],
    records: [{ 'vpc-id': 'vpc-01', dstport: '443', 'flow-direction': 'egress' }, { 'log-status': 'NODATA' }],
  },
  aws_alb: {
    name: 'AWSLogs/000000000000/elasticloadbalancing/eu-north-1/2025/11/14/000000000000_elasticloadbalancing_eu-north-1_app.till.01_20251114T0150Z_192.0.2.1_a1.log.gz',
    beside: [
      'AWSLogs/000000000000/ELBAccessLogTestFile',
      'AWSLogs/000000000000/elasticloadbalancing/eu-north-1/2025/11/14/conn_log.000000000000_a.log.gz',
    ],
    content: gzipSync(
      'h2 2025-11-14T01:48:53.123456Z app/till/01 192.0.2.9:4711 10.0.0.6:8080 0.000 0.012 0.000 200 200 38 512 "GET https://till.example.com:443/?q=a%20b HTTP/2.0" "Probe \\"one\\" 1.0" TLS_AES_128_GCM_SHA256 TLSv1.3 arn:target "Root=1-01" "till.example.com" "arn:cert" 1 2025-11-14T01:48:53.110000Z "waf,forward" "-" "-" "10.0.0.6:8080" "200" "-" "-" TID_02 "-" "-" "-" 192.0.2.1 - - later\n',
    ),
    times: ['2025-11-14T01:48:53.123Z'],
    records: [
      {
        'client:port': '192.0.2.9:4711',
        elb_status_code: '200',
        user_agent: 'Probe "one" 1.0',
        actions_executed: 'waf,forward',
        target_status_code_list: '200',
        conn_trace_id: 'TID_02',
        ip_address: '192.0.2.1',
        column_37: 'later',
      },
    ],
  },
  aws_s3_access: {
    name: '2025-11-14-01-50-00-0A1B2C3D4E5F6071',
    content: `${S3} REST.PUT.OBJECT a%2Bb.txt "PUT /a%2Bb.txt HTTP/1.1" 200 - - 4096 31 12 "-" ""Sync" 2.1" - ${S3_END} - Yes eu-north-1 later\n${S3} REST.COPY.OBJECT_GET a.txt - 200 - - 10 - - - - - ${S3_END}\n`,
    times: ['2025-11-14T01:48:53.000Z', '2025-11-14T01:48:53.000Z'],
    records: [
      {
        bucket: 'docs',
        operation: 'REST.PUT.OBJECT',
        request_uri: 'PUT /a%2Bb.txt HTTP/1.1',
        http_status: '200',
        object_size: '4096',
        user_agent: '"Sync" 2.1',
        tls_version: 'TLSv1.3',
        acl_required: 'Yes',
        source_region: 'eu-north-1',
        other_fields: 'later',
      },
      { key: 'a.txt', object_size: '10', host_header: 'docs.s3.eu-north-1.amazonaws.com' },
    ],
  },
  aws_cloudfront: {
    name: 'E0000000000001.2025-11-14-01.0a1b2c3d.gz',
    content: gzipSync(
      '#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) cs(User-Agent) x-edge-result-type\n2025-11-14\t01:48:53\tARN1-C1\t392\t192.0.2.9\tGET\td1.cloudfront.net\t/a.png\t200\t-\tProbe/1.0%20(test)\tHit\n',
    ),
    times: ['2025-11-14T01:48:53.000Z'],
    records: [{ 'c-ip': '192.0.2.9', 'x-edge-result-type': 'Hit' }],
  },
  cloudflare_logpush: {
    name: '20251114/20251114T014800Z_20251114T014900Z_0a1b2c3d.log.gz',
    beside: ['20251114/ownership-challenge-0a1b2c3d.txt'],
    content: gzipSync(
      '{"EdgeResponseStatus":200,"EdgeStartTimestamp":1763084933123456789,"RayID":"01"}\n{"EdgeStartTimestamp":1763084934,"RayID":"02"}\n{"Action":"block","Datetime":"2025-11-14T01:48:55Z"}\n{"ActionType":"delete","ActionTimestamp":"2025-11-14T01:48:56Z"}\n',
    ),
    times: [
      '2025-11-14T01:48:53.123Z',
      '2025-11-14T01:48:54.000Z',
      '2025-11-14T01:48:55.000Z',
      '2025-11-14T01:48:56.000Z',
    ],
  },
};

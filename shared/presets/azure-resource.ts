import { jsonLine, preset } from './preset.js';

export const azureResource = preset({
  name: 'azure_resource',
  description: 'The resource logs of any Azure service, from all the containers that diagnostic settings make.',
  home: 'azure',
  layout: { container: 'insights-logs-*', partition_format: 'azure_diagnostics' },
  settings: { time_field: ['time', 'timeStamp', 'TimeGenerated'], time_format: 'month_first' },
  // Application Insights writes its category as the type.
  signs: [/"resourceId":\s*"\/(subscriptions|tenants)\//i, /"category":|"[Tt]ype":\s*"App[A-Z]/],
  starter: {
    route: 'errors',
    condition: 'severity_number >= SEVERITY_NUMBER_ERROR',
    example: jsonLine({
      time: '01/15/2026 12:00:01',
      resourceId:
        '/SUBSCRIPTIONS/00000000-0000-0000-0000-000000000000/RESOURCEGROUPS/SHOP/PROVIDERS/MICROSOFT.WEB/SITES/CHECKOUT',
      category: 'FunctionAppLogs',
      operationName: 'Microsoft.Web/sites/functions/log',
      level: 'Error',
      properties: { message: 'payment declined' },
    }),
  },
});

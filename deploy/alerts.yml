# Prometheus alert rules. They assume that the site is scraped under the job name "voucher".
groups:
  - name: voucher
    rules:
      - alert: VoucherSiteDown
        expr: up{job="voucher"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: The site does not answer.}
      - alert: VoucherRecordsDisagree
        expr: voucher_violations > 0
        labels: {severity: critical}
        annotations: {summary: The audit found a problem. Run "voucher check".}
      - alert: VoucherPaused
        expr: voucher_paused == 1
        for: 30m
        labels: {severity: critical}
        annotations: {summary: The site is still paused after a restore.}
      - alert: VoucherDiskLow
        expr: voucher_disk_free_bytes < 500 * 1024 * 1024
        labels: {severity: critical}
        annotations: {summary: The disk is nearly full.}
      - alert: VoucherBackupsBehind
        expr: voucher_backup_behind_seconds > 3 * 3600 or voucher_rehearsal_age_seconds > 8 * 86400
        for: 1h
        labels: {severity: warning}
        annotations: {summary: Backups are not being taken or do not restore. Run "voucher check".}
      - alert: VoucherReplicaBehind
        expr: voucher_replica_lag_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations: {summary: The replica is behind. Litestream's cause is in the log.}
      - alert: VoucherWorkerSilent
        expr: voucher_worker_up == 0 or voucher_redis_up == 0
        for: 3m
        labels: {severity: critical}
        annotations: {summary: "The worker or Redis is down. Mail, syncs and payouts wait."}
      - alert: VoucherWorkOverdue
        expr: voucher_job_age_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.kind }} work has waited over ten minutes."}
      - alert: VoucherWorkFailing
        expr: voucher_jobs_failed > 0 or voucher_jobs_retrying > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.kind }} work fails. See Background work on the site."}
      - alert: VoucherStockLow
        expr: voucher_codes_available <= voucher_stock_threshold and voucher_product_active == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Product {{ $labels.product }} is at or under its threshold."}
      - alert: VoucherBuyersWaiting
        expr: voucher_claims_waiting > 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "Buyers of product {{ $labels.product }} have paid and have no code."}
      - alert: VoucherRedemptionsRefused
        expr: sum(increase(voucher_redemptions_total{result!="redeemed"}[10m])) > 100
        labels: {severity: warning}
        annotations: {summary: Tills were refused over 100 times in ten minutes.}
      - alert: VoucherBundleFull
        expr: increase(voucher_bundle_cap_refusals_total[1h]) > increase(voucher_bundle_grants_total[1h])
        for: 1h
        labels: {severity: info}
        annotations: {summary: "{{ $labels.bundle }} turns away more people than it admits."}

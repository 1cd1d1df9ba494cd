FROM python:3.13-slim AS build
WORKDIR /source
RUN python -m venv /opt/voucher
COPY requirements.txt .
RUN /opt/voucher/bin/pip install --no-cache-dir -r requirements.txt
COPY . .
RUN /opt/voucher/bin/pip install --no-cache-dir --constraint requirements.txt '.[replica]'

FROM python:3.13-slim
COPY --from=build /opt/voucher /opt/voucher
RUN useradd --system voucher && install -d -o voucher -m 700 /var/lib/voucher
USER voucher
ENV PATH=/opt/voucher/bin:$PATH VOUCHER_INSTANCE=/var/lib/voucher
VOLUME /var/lib/voucher
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["sh", "-c", "voucher migrate && exec voucher serve --host 0.0.0.0"]

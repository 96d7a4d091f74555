# The image of rayjob.yaml. From the top of the checkout:
#   docker build -f cluster/Dockerfile -t YOUR-REGISTRY/distsbm . && docker push YOUR-REGISTRY/distsbm
FROM rayproject/ray:2.61.0-py311
COPY --chown=ray pyproject.toml README.md cluster/constraints.txt /home/ray/distsbm-source/
COPY --chown=ray distsbm /home/ray/distsbm-source/distsbm
RUN pip install --no-cache-dir -c /home/ray/distsbm-source/constraints.txt /home/ray/distsbm-source boto3 s3fs gcsfs

"""The script for `ray submit`: the distsbm command line, on the cluster that it is sent to.

ray submit cluster/aws.yaml cluster/driver.py --start -- fit s3://BUCKET/edges.csv --out s3://BUCKET/out
"""

import os

from distsbm.cli.main import main

if __name__ == "__main__":
    os.environ.setdefault("RAY_ADDRESS", "auto")  # fail if the cluster is down, and start no private Ray
    main()

"""A private authority, and the certificates that it signs."""

import subprocess


def certificate(openssl, folder, name, *options):
    """The files of a new certificate and its key. It signs itself unless the options name a `-CA`."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    command = [
        openssl,
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-subj",
        f"/CN={name}",
        "-out",
        files[0],
        "-keyout",
        files[1],
    ]
    encryption = [] if "-passout" in options else ["-nodes"]
    subprocess.run([*command, *encryption, *options], check=True, capture_output=True)
    return files


def signed_by(authority):
    return "-CA", authority[0], "-CAkey", authority[1], "-addext", "basicConstraints=critical,CA:FALSE"

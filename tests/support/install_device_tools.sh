#!/bin/sh
# Installs what client/device needs to be built and tested, natively and for soft-float ARM.
# For Debian; run it as root.
set -eu

ARM_ROOT=/opt/farspeak-armel
PACKAGES="libwebsockets-dev libnanopb-dev nanopb
  libc6-dev-armel-cross gcc-arm-linux-gnueabi qemu-user"
ARM_PACKAGES="libwebsockets-dev libnanopb-dev libssl-dev libcap-dev zlib1g-dev"

if [ "$(dpkg-query -W -f '${db:Status-Status}\n' $PACKAGES 2>&1 | sort -u)" != installed ]; then
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends $PACKAGES
fi

# The ARM libraries are unpacked into a folder of their own. Installing them as a foreign
# architecture would upgrade this machine's C library to match theirs.
if [ ! -d $ARM_ROOT ]; then
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  cd "$work"
  mkdir -p lists/partial root
  set -- -qq -o APT::Architecture=armel -o APT::Architectures::=armel -o APT::Sandbox::User=root \
    -o Dir::State::Lists="$work/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$work"
  apt-get "$@" update
  apt-get "$@" download $ARM_PACKAGES
  for package in *.deb; do dpkg-deb --extract "$package" root; done
  mv root $ARM_ROOT
fi

// The filter over nbdkit's curl plugin, and a web server that has bad days.

#include "tests/mdadm/nbd_fixture.h"
#include "tests/mdadm/nbd_http_server.h"

namespace {

using NbdHttp = Nbd;
using Health = HttpServer::Health;

// The host is never looked up, as curl connects to the socket.
Words FilterOverCurl(const HttpServer& web) {
  return kFilter + Words{"curl", "http://localhost/disk.img",
                         "proxy=", "unix-socket-path=" + web.socket_path()};
}

TEST_F(NbdHttp, AnExt4ImageComesWholeAndOnlyOnce) {
  SKIP_WITHOUT("nbdcopy", "qemu-img", "/sbin/mkfs.ext4", "/sbin/e2fsck");
  const TempDir files;
  const TempDir dir;
  for (size_t i = 0; i < 20; ++i) files.Write(std::to_string(i), RandomBytes(i * 20011, i));
  Succeed({"/sbin/mkfs.ext4", "-q", "-d", files.path(), dir.Write("in", ""), "16M"});
  const std::string image = ReadFile(dir.Path("in"));
  const std::string out = dir.Path("out");

  const Words nbdcopy = {"nbdcopy"};
  const Words qemu = {"qemu-img", "convert", "-f", "raw", "-O", "raw"};
  for (const auto& row :
       {std::pair{nbdcopy, true}, {nbdcopy, false}, {qemu, true}, {qemu, false}}) {
    const Words& copy = row.first;
    const bool guesses = row.second;
    const HttpServer web(image);
    Server server(FilterOverCurl(web) + (guesses ? Words{} : Words{"blkcache-read-ahead=0"}));
    const auto copy_and_count = [&] {
      std::filesystem::remove(out);
      Succeed(copy + Words{server.uri(), out});
      EXPECT_TRUE(SameBytes(ReadFile(out), image)) << copy[0];
      return web.gets();
    };
    const int gets = copy_and_count();
    EXPECT_GT(gets, 0);
    const int requests = web.requests();
    EXPECT_EQ(copy_and_count(), gets) << copy[0];
    // The first copy may have left one more connection being opened, or with guesses all 16.
    EXPECT_LE(web.requests(), guesses ? gets + 16 : requests + 1) << copy[0];
    EXPECT_EQ(server.Stop(), "");
  }
  Succeed({"/sbin/e2fsck", "-fn", out});
}

TEST_F(NbdHttp, FailuresLeaveNoWrongByte) {
  constexpr size_t kStep = 16384;
  const std::string image = RandomBytes(8 << 20, 1);
  HttpServer web(image);
  web.set_health(Health::kRefusing);
  // A fixed window, so that some of the image is left to fail.
  const Server server(FilterOverCurl(web) + Words{"blkcache-read-ahead=1M"});
  EXPECT_THROW(server.Connect(), std::runtime_error);
  web.set_health(Health::kWell);
  const Client client = server.Connect();

  size_t at = 0;
  for (const Health health : {Health::kRefusing, Health::kCuttingShort}) {
    for (int i = 0; i < 16; ++i, at += kStep) NbdRead(client, at, kStep);
    web.set_health(health);
    // What was read ahead in time is served, and the read-ahead that it starts fails.
    std::string got(kStep, '?');
    for (; nbd_pread(client.get(), got.data(), kStep, at, 0) == 0; at += kStep) {
      ASSERT_TRUE(SameBytes(got, image.substr(at, kStep)));
    }
    EXPECT_EQ(nbd_get_errno(), EIO);
    EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, kStep), image.substr(0, kStep)));
    web.set_health(Health::kWell);
    // A request that met the failure may still be on its way back.
    EXPECT_TRUE(Eventually([&] { return nbd_cache(client.get(), 2 << 20, at, 0) == 0; }));
  }
  EXPECT_TRUE(SameBytes(NbdRead(client, 0, image.size()), image));
}

TEST_F(NbdHttp, AHangHoldsUpNoHit) {
  constexpr size_t kFar = 1 << 20;
  const std::string image = RandomBytes(2 * kFar, 2);
  HttpServer web(image);
  const Server server(FilterOverCurl(web));
  const Client waiting = server.Connect();
  NbdRead(waiting, 0, 4096);

  web.set_health(Health::kHanging);
  const int before = web.gets();
  const std::jthread miss(
      [&] { EXPECT_TRUE(SameBytes(NbdRead(waiting, kFar, 4096), image.substr(kFar, 4096))); });
  EXPECT_TRUE(Eventually([&] { return web.gets() > before; }));
  EXPECT_TRUE(SameBytes(NbdRead(server.Connect(), 0, 4096), image.substr(0, 4096)));
  web.set_health(Health::kWell);
}

}  // namespace

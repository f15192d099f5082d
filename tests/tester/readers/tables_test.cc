// Tables: the published layouts, and csv with its headers and flags.

#include "tests/tester/readers/reading.h"

namespace tester {
namespace {

TEST(TablesTest, SpreadsheetSpellingsReadTheSame) {
  for (const char* name : {"msr.csv", "spc.csv", "alibaba.csv", "cloudphysics.csv", "csv.csv"}) {
    const std::string text = SampleFile(name);
    const std::string quoted = '"' + Replaced(Replaced(text, ",", "\",\""), "\n", "\"\n\"") + '"';
    for (const std::string& spelling : {
             quoted,
             Replaced(text, ",", "\t"),
             Replaced(text, ",", ", "),
             Replaced(text, ",", ",\t"),
             Replaced(text, "\n", ",\n"),
             "sep=;\n" + Replaced(Replaced(text, ",", ";"), ".", ","),
             "Disk report,,,\n,,,\n" + text + ",,,\n",
             Replaced(text, "8192", "8192.0"),
             Replaced(text, "8192", "8.192E+03"),
             Replaced(text, "8192", "\"8,192\""),
             Replaced(text, "8192", "8\u00a0192"),
             Replaced(text, "8192", "0x2000"),
         }) {
      EXPECT_EQ(ReadBytes(spelling), ReadBytes(text)) << spelling;
    }
  }
}

TEST(TablesTest, PublishedLayouts) {
  ExpectReadings({
      {"1,web,0,Read,4096,1,5\n2,web,1,Write,4096,1,5\n3,db,0,read,4096,0,5\n",
       "msr: web:0:1 web:1:1w"},
      {"Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n1,web,0,Read,4096,1,5\n",
       "msr: web:0:1"},
      {"0,8,512,r,0.1,Alpha/NT\n3,8,512,w,0.2\n", "spc: 0:1 3:1w"},
      {"3,8,512,r,0.1\n03,8,512,r,0.2\n3.0,8,512,r,0.3\n", "spc: 3:1 3:1 3:1"},
      {"\"1,538,323,200\",8.0,8.0,1.0,7.0\n", "tencent: 7:1w"},
      {"0,1,512,r,0.1\n", "spc: 0:1", Units(4096, 0)},
      {"Timestamp,Length,Offset,Opcode,Device ID\n9,1,4096,W,3\n", "alibaba: 3:1w"},
      {"1,9,2A,512,8\n1,9,35,0,0\n1,9,88,512,16\n", "cloudphysics: 1w 2"},
      {"1,9,28,512,8\n1,9,77,512,8\n", "FILE:2: unknown operation '77'"},
      {"0,R,0,1,9\n0,R,0,40\n", "FILE:2: expected 5 fields in this alibaba row, found 4"},
      {"0,R,0,1,9\n0,R,1,024,1,9\n", "FILE:2: expected 5 fields in this alibaba row, found 6"},
      {"0,R,0,1,9\nx,R,0,1,9\n", "FILE:2: the disk number 'x' is not a whole number"},
      {"0,R,18446744073709551615,2,9\n", "FILE:1: the request reaches past the 64-bit range"},
      {"0,R,0,68719476737,9\n",
       "FILE:1: the request covers 16777217 pages, and the limit is 16777216 (2^24)"},
  });
}

TEST(TablesTest, HeadersAsPeopleWriteThem) {
  ExpectReadings({
      {"Offset (bytes),Size (KiB),R/W\n4096,8,W\n", "csv: 1w 2w"},
      {",ts,startSector,nr_sectors,rwbs\n0,1.5,8,16,WS\n1,1.6,8,8,DS\n2,1.7,8,8,RA\n",
       "csv: 1w 2w 1"},
      {"id;lba;size;is_write\n1;8;512;TRUE\n2;16;512;0\n", "csv: 1w 2"},
      {"offset|size\n4096|1\n", "csv: 1"},
      {"lba,blocks\n7,2\n", "csv: 0 1"},
      {"page,count\n18446744073709551614,2\n", "csv: 18446744073709551614 18446744073709551615"},
      {"disk,block\n0,5\n1,5\n", "csv: 0:5 1:5"},
      {"block\tkind\nA\tget\nB\tset\n", "csv: A Bw"},
      {"file,pos,count,what\n/a,0,4097,read\n/b #2,0,1,write\n", "csv: /a:0 /a:1 /b #2:0w"},
      {"op,address\nR,1000\nW,2f00\n", "csv: 1 2w"},
      {"op,offset\nR,4096\n", "csv: 1"},
      {"offset\n4096\n8192\n", "csv: 1 2"},
      {"time  op  offset  size\n1.5   W   4096    1\n", "csv: 1w"},
      {"time offset size latency\n1 4096 1 7\n",
       "FILE:1: two formats fit, lis and csv; choose with --format lis or --format csv"},
      {"# time,op,offset,size\n1,W,4096,1\n", "csv: 1w"},
      {"Exported:,2024-03-01\nBy offset, and size\noffset,size\n4096,1\n", "csv: 1"},
      {"time,offset\n#N/A,0\n#1,4096\n", "csv: 0"},
      {"offset,size\n0,1\noffset,size\n4096,1\n", "csv: 0 1"},
      {"offset,size,note\n0,1\n4096,1,\"two\n\n# lines\"\n8192,1,x\n", "csv: 0 1 2"},
      {"time,host,obj_id,obj_size\n1,a,42,900\n2,b,42,900\n", "csv: 42 42"},
      {"key,op\n\"a,\"\"b\"\"\",GET\nissue #5,set\nc,delete\n", "csv: a,\"b\" issue #5w"},
      {"volume,key\n1,a\n2,a\n", "csv: 1:a 2:a"},
  });
}

TEST(TablesTest, AHeaderBeatsALookAlike) {
  const std::string like_spc = "3,4096,512,W,1\n";
  ExpectReadings({
      {"#SEQ.I,USECS.D,TICKS.I,CMD.S,LUN_NO.I,LBA.I,NBLKS.I\n1,0,512,WR,2,8,16\n",
       "csv: 2:1w 2:2w"},
      {"# dev,offset,size,op,time\n# ----\n" + like_spc, "csv: 3:1w"},
      {"dev,offset,size,op,time\n" + like_spc, "csv: 3:1w"},
      {"# Columns: time sector sectors cpu\n1 8 16 0\n", "csv: 1 2"},
      {"# offset\n4096\n4608\n8192\n", "csv: 1 1 2"},
      {"# Timestamp,Length,Offset,Opcode,Device_ID\n3,512,4096,W,1\n", "alibaba: 1:1w"},
      {"# when,op,where,size\n1,W,4096,8192\n", "csv: 1w 2w", Columns({{kOffset, "3"}})},
      {"# when,op,where,size\n1,W,4096,8192\n", "csv: 1w 2w", Columns({{kOffset, "where"}})},
      // One that agrees, or is prose, changes nothing.
      {"# disk,lba,bytes,op,time\n" + like_spc, "spc: 3:512w"},
      {"# app,block,size,op,time\n" + like_spc, "spc: 3:512w"},
      {"# start len x id\n9 2 0 1\n", "lis: 9 10"},
      {"# page numbers\nR 1000\n", "rw: 0x1000"},
      {"# block\n7\n", "keys: 7"},
      {"# offset\n7\n", "keys: 7"},
      {"timestamp,response,iotype,lun,offset,size,host\n1,1,R,0,0,512,a\n", "csv: 0:a:0"},
      {"# sorted by block number\n9 2 0 1\n", "lis: 9 10"},
      {"Timestamp,Offset,Size,IOType,VolumeID\n1538323200,8,16,1,7\n", "tencent: 7:1w 7:2w"},
      {"Timestamp,Offset,Size,IOType,VolumeID\n1538323200,4096,512,W,7\n", "csv: 7:1w"},
      {"Timestamp,Response,IOType,LUN,Offset,Size\n1456135200.1,0.1,W,4,4096,512\n", "csv: 4:1w"},
  });
}

TEST(TablesTest, CommandsAndIncompleteRowsAreNoAccesses) {
  const std::string rows =
      "op,offset,size\nrd,0,1\nwr,4096,1\ntrim,0,1\nREQ_OP_FLUSH,0,1\nDelete,0,1\nwrite_zeroes,0,"
      "1\nD,0,1\n,0,1\nrd,0,\nrd,-1,0\n";
  ExpectReadings({
      {rows, "csv: 0 1w"},
      {"kind,offset\nR,0\nD,0\nF,0\n", "csv: 0"},
      {"cmd,lba\nREAD(10),0\nWRITE_16,8\nSYNCHRONIZE CACHE(10),0\n", "csv: 0 1w"},
      {"op,offset\nwr,0\nT,0\n", "csv: 0w", WriteOps({"wr"})},
      {rows, "csv: 0 1w", WriteOps({"wr"})},
      {rows, "csv: 0 1w", WriteOps({"wr", "trim"})},
      {"op,offset\nY,0\nN,0\nsync_write,0\n", "csv: 0w 0 0w", WriteOps({"Y", "sync_write"})},
      {"op,offset\n2a,0\n28,0\n35,0\n42,0\n", "csv: 0w 0", WriteOps({"2a"})},
      {"op,offset\n0,0\n1,0\n2,0\n", "csv: 0 0w", WriteOps({"1"}, {"0"})},
  });
  const MemoryFile file(rows);
  const auto reader = OpenTrace(file.path());
  ForEachAccess(*reader, [](uint64_t, bool) {});
  EXPECT_EQ(reader->skipped().commands, 5U);
  EXPECT_EQ(reader->skipped().incomplete, 3U);
  EXPECT_EQ(reader->roles(), "offset 'offset' in bytes; size 'size' in bytes; operation 'op'");
}

TEST(TablesTest, BlkparseSavedAsATableCountsEachRequestOnceInSectors) {
  const std::string stages = "Q,WS,8,16\nG,WS,8,16\nP,N\nD,WS,8,16\nC,WS,8,16\nQ,R,65,1\n";
  ExpectReadings({
      {"EVENT,RD,BLOCK,NUM\n" + stages, "csv: 1w 2w 8"},
      {"op,rwbs,sector,size\n" + stages, "csv: 1w 2w 8"},
      {"Action,Operation,StartBlock,NumOfBlocks\nD,W,8,16\nC,W,8,16\nD,D,8,8\n", "csv: 1w 2w"},
      {"NUM,BLOCK,RD,EVENT\n16,8,RA,Q\n", "csv: 1 2"},
      {"act,rwbs,blk,plus,n\nC,R,8,+,16\n", "csv: 1 2"},
      {"event,rwbs,block,bytes\nQ,R,8,8192\n", "csv: 1 2"},
      {"event,rwbs,block,num\nQ,R,8,2\n", "csv: 8 9", Units(4096, 0)},
      {stages, "csv: 1w 2w 8",
       Units(512, 512, Columns({{kOffset, "3"}, {kSize, "4"}, {kEvent, "1"}}))},
      {"event,rw,lba\nQ,R,8\nC,R,8\n", "csv: 1 1", Columns({{kEvent, "none"}})},
      {"ev,rw,lba\nD,WS,8\nC,WS,8\n", "csv: 1w"},
      {"act,lba\nD,8\nD,16\nC,8\nC,16\n", "csv: 1 2"},
      {"event,lba\nqueue,8\nissue,8\ncomplete,8\n", "csv: 1"},
      {"event,lba\nblock_rq_issue,8\nblock_rq_complete,8\n", "csv: 1"},
      {"event,rwbs,lba\nQ,R,8\nq,R,16\nQ,R,8\nQ,R,8\nW,8,8\n",
       "FILE:6: expected a blkparse event such as Q, D or C, found 'W'"},
      // These letters are no events.
      {"action,page,op\nD,1,WS\nC,1,W\nU,2,W\n", "csv: 1w 1w 2w"},
      {"stage,block,op\nA,1,R\nC,3,R\nD,4,R\n", "csv: 1 3 4"},
      {"class,offset,op\nQ,0,R\nU,4096,W\nI,8192,R\n", "csv: 0 1w 2"},
      {"drive,rw,block\nC,R,8\nD,R,8\n", "csv: C:8 D:8"},
      {"class,rw,block\nC,R,8\nD,R,8\n", "csv: 8 8"},
      {"action,block\nR,8\nD,8\n", "csv: 8"},
  });
}

TEST(TablesTest, SectorsBelongToADiskAndOffsetsToAFile) {
  ExpectReadings({
      {"file.id,LBA\n1,8\n2,8\n", "csv: 1 1"},
      {"host,disk,inode,sector\na,0,1,8\n", "csv: a:0:1"},
      {"file.id,LBA\n1,8\n2,8\n", "csv: 1:1 2:1", Columns({{kDevice, "file.id"}})},
      {"path,lba\n/dev/sda,8\n/dev/sdb,8\n", "csv: /dev/sda:1 /dev/sdb:1"},
      {"file.id,offset\n1,0\n2,0\n", "csv: 1:0 2:0"},
      {"file.id,offset_sectors\n1,8\n2,8\n", "csv: 1:1 2:1"},
  });
}

TEST(TablesTest, ARowMayRepeat) {
  ExpectReadings({
      {"key,op,op_count\na,GET,4\nb,SET,0\nc,SET,1\n", "csv: a a a a cw"},
      {"offset,size,n\n0,8192,2\n", "csv: 0 1 0 1", Columns({{kCount, "n"}})},
      {"key,op_count\na,2\n", "csv: a", Columns({{kCount, "none"}})},
      {"key,op_count\na,16777217\n",
       "FILE:2: the request covers 16777217 pages, and the limit is 16777216 (2^24)"},
      {"db,rel,page\n1,2,3\n", "csv: 1:2:3", Columns({{kDevice, "db,rel"}})},
  });
}

TEST(TablesTest, FlagsChooseColumnsAndUnits) {
  ExpectReadings({
      {"9,8,16,W\n", "csv: 1w 2w", Units(512, 512, Columns({{kOffset, "2"}, {kSize, "3"}}))},
      {"when,where\n9,4096\n", "csv: 1", Columns({{kOffset, "2"}})},
      {"My trace\nWhen,Where To,Unit\n9,4096,a\n", "csv: a:1",
       Columns({{kOffset, "where_to"}, {kDevice, "Unit"}})},
      {"9,alice\n9,bob\n", "csv: alice bob", Columns({{kKey, "2"}})},
      {"x,alice\ny,bob\n", "csv: alice bob", Columns({{kKey, "2"}})},
      {"when,who\n9,alice\n", "csv: alice", Columns({{kKey, "2"}})},
      {"who,what\nalice,x\n", "csv: alice", Columns({{kKey, "who"}})},
      {"key,offset\na,4096\n", "csv: 1", Columns({{kOffset, "offset"}})},
      {"disk,offset,size,op\n1,0,8192,W\n", "csv: 0",
       Columns({{kSize, "none"}, {kOp, "none"}, {kDevice, "none"}})},
      {"offset,op\n0,1\n0,0\n0,Dirty\n", "csv: 0w 0 0w", WriteOps({"1", "DIRTY"})},
      {"lba,size\n8,16\n", "csv: 1 2", Units(0, 512)},
  });
}

TEST(TablesTest, WhatCannotBeReadIsNamed) {
  const std::string start = "offset,size,op\n0,1,R\n";
  const std::string unit =
      "FILE:1: the unit of the sizes is unclear; give it in bytes with --size-unit, such as 1 or "
      "512";
  ExpectReadings({
      {start + "abc,1,R\n", "FILE:3: the offset 'abc' is not a whole number"},
      {start + "1.5,1,R\n", "FILE:3: the offset '1.5' is not a whole number"},
      {start + "0,-1,R\n", "FILE:3: the size '-1' is negative"},
      {start + ",1,R\n", "FILE:3: the offset is empty"},
      {start + "1.23457E+11,1,R\n",
       "FILE:3: the offset '1.23457E+11' has been rounded; export the column with all its digits"},
      {start + "0,1\n", "FILE:3: expected 3 fields in this csv row, found 2"},
      {start + "0,4,096,R\n", "FILE:3: expected 3 fields in this csv row, found 4"},
      {start + "\"0,1,R\n0,1,R\n", "FILE:3: a quote is never closed"},
      {start + "\"0\"x,1,R\n", "FILE:3: expected a separator after the quote, found 'x,1,R'"},
      {"offset,op\n0,1\n",
       "FILE:2: unknown operation '1'; name the values that mean a write with --write-op"},
      {"offset,type\n0,1\n",
       "FILE:2: unknown operation '1'; name the values that mean a write with --write-op"},
      {"key,size\n,1\n", "FILE:2: the key is empty"},
      {"offset,size_of_io\n0,8192\n",
       "FILE:1: 'size_of_io' may be the size; give --size-column that name or 'none'"},
      {"lba,size\n8,16\n", unit},
      {"n,us,tick,cmd,lba,xfer_len\n1,5,901,RD,8,16\n", unit},
      {"offset,blocks\n0,2\n", unit},
      {"Report\nsector,offset\n1,2\n",
       "FILE:2: both 'sector' and 'offset' fit; choose a column with --offset-column"},
      {"key,offset\na,2\n",
       "FILE:1: both 'key' and 'offset' fit; choose a column with --key-column or --offset-column"},
      {start, "FILE:1: --size-column is 'len', but no header names such a column",
       Columns({{kSize, "len"}})},
      {"1,2\n", "FILE:1: --key-column is 3, but the columns are numbered 1 to 2",
       Columns({{kKey, "3"}})},
      {"offset\n1\n", "FILE:1: --write-op needs --op-column", WriteOps({"1"})},
      {start, "FILE: give --key-column or --offset-column, not both",
       Columns({{kKey, "1"}, {kOffset, "1"}})},
      {start, "FILE: the column flags need --format csv", Columns({{kKey, "1"}}, "msr")},
      {"R 10\n", "FILE: --offset-unit and --size-unit do not apply to the rw format",
       Units(512, 0)},
  });
}

}  // namespace
}  // namespace tester

// Downloads in ns-3's LTE, for UEs that stand still on cells that are given. ns3_driver.py runs it.
//
// Standard input:  seconds, scheduler, power in dBm, loss at 1 m in dB, exponent, packet bytes;
//                  the number of cells, and for each x, y and its carrier (0 or 1);
//                  the number of UEs, and for each x, y and its cell;
//                  the number of files, and for each its UE, its arrival and its packets.
// Standard output: a line with the number of subframes in which each cell sent; then for each file,
//                  the packets that were received and the time of the last one.

#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>

#include <iostream>
#include <set>
#include <vector>

using namespace ns3;

const double START_S = 0.5; // the UEs connect before this, and the given times count from it
const uint16_t PORT = 1234;
const uint32_t CHANNELS_APART = 200; // 20 MHz

struct File
{
    uint32_t ue, packets, received = 0;
    double arrival_s, last_s = 0;
};

std::vector<File> files;
std::vector<std::set<int64_t>> busySubframes;

template <typename T>
T Read()
{
    T value;
    NS_ABORT_MSG_UNLESS(std::cin >> value, "the input ends too early");
    return value;
}

Ptr<Node> ReadNode()
{
    auto node = CreateObject<Node>();
    auto place = CreateObject<ConstantPositionMobilityModel>();
    double x = Read<double>();
    place->SetPosition(Vector(x, Read<double>(), 0));
    node->AggregateObject(place);
    return node;
}

void Send(Ptr<Socket> server, Ipv4Address ue, uint32_t file, uint32_t packetBytes)
{
    std::vector<uint32_t> payload(packetBytes / 4 + 1, file);
    for (uint32_t sent = 0; sent < files[file].packets; ++sent)
    {
        auto packet = Create<Packet>(reinterpret_cast<uint8_t*>(payload.data()), packetBytes);
        server->SendTo(packet, 0, InetSocketAddress(ue, PORT));
    }
}

void Receive(Ptr<Socket> socket)
{
    while (auto packet = socket->Recv())
    {
        uint32_t file;
        packet->CopyData(reinterpret_cast<uint8_t*>(&file), sizeof file);
        files.at(file).received += 1;
        files.at(file).last_s = Simulator::Now().GetSeconds() - START_S;
    }
}

void NoteSending(uint32_t cell, DlSchedulingCallbackInfo)
{
    if (Simulator::Now() >= Seconds(START_S))
    {
        busySubframes[cell].insert(Simulator::Now().GetMilliSeconds());
    }
}

void Configure(double powerDbm)
{
    Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(powerDbm));
    // Link rates follow the interference of data, and not that of the control channel.
    Config::SetDefault("ns3::LteHelper::UsePdschForCqiGeneration", BooleanValue(true));
    Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(4)));
    // Our side has no link failures either.
    Config::SetDefault("ns3::LteSpectrumPhy::CtrlErrorModelEnabled", BooleanValue(false));
    Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
    // Only the radio may hold a file up.
    Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(2000000000));
    Config::SetDefault("ns3::DropTailQueue<Packet>::MaxSize", StringValue("1000000p"));
    Config::SetDefault("ns3::PointToPointEpcHelper::S1uLinkDataRate", StringValue("100Gb/s"));
    Config::SetDefault("ns3::NoBackhaulEpcHelper::S5LinkDataRate", StringValue("100Gb/s"));
}

Ptr<Socket> MakeServer(Ptr<EpcHelper> core)
{
    auto host = CreateObject<Node>();
    InternetStackHelper().Install(host);
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("100Gb/s"));
    Ipv4AddressHelper("1.0.0.0", "255.0.0.0").Assign(wire.Install(core->GetPgwNode(), host));
    auto routes = Ipv4StaticRoutingHelper().GetStaticRouting(host->GetObject<Ipv4>());
    routes->AddNetworkRouteTo("7.0.0.0", "255.0.0.0", 1);
    return Socket::CreateSocket(host, UdpSocketFactory::GetTypeId());
}

int main()
{
    auto seconds = Read<double>();
    auto scheduler = Read<std::string>();
    Configure(Read<double>());
    auto lte = CreateObject<LteHelper>();
    auto core = CreateObject<PointToPointEpcHelper>();
    lte->SetEpcHelper(core);
    lte->SetSchedulerType("ns3::" + scheduler + "FfMacScheduler");
    lte->SetPathlossModelType(TypeId::LookupByName("ns3::LogDistancePropagationLossModel"));
    lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(Read<double>()));
    lte->SetPathlossModelAttribute("Exponent", DoubleValue(Read<double>()));
    lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(50));
    lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(50));
    auto packetBytes = Read<uint32_t>();
    auto server = MakeServer(core);

    NetDeviceContainer cells;
    busySubframes.resize(Read<uint32_t>());
    for (uint32_t cell = 0; cell < busySubframes.size(); ++cell)
    {
        auto node = ReadNode();
        uint32_t channel = 100 + CHANNELS_APART * Read<uint32_t>();
        lte->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(channel));
        lte->SetEnbDeviceAttribute("UlEarfcn", UintegerValue(channel + 18000));
        cells.Add(lte->InstallEnbDevice(node));
        auto mac = DynamicCast<LteEnbNetDevice>(cells.Get(cell))->GetMac();
        mac->TraceConnectWithoutContext("DlScheduling", MakeBoundCallback(&NoteSending, cell));
    }

    std::vector<Ipv4Address> addresses(Read<uint32_t>());
    for (auto& address : addresses)
    {
        auto node = ReadNode();
        auto device = lte->InstallUeDevice(node);
        InternetStackHelper().Install(node);
        address = core->AssignUeIpv4Address(device).GetAddress(0);
        lte->Attach(device, cells.Get(Read<uint32_t>()));
        auto socket = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
        socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
        socket->SetRecvCallback(MakeCallback(&Receive));
    }

    files.resize(Read<uint32_t>());
    for (uint32_t number = 0; number < files.size(); ++number)
    {
        File& file = files[number];
        file.ue = Read<uint32_t>();
        file.arrival_s = Read<double>();
        file.packets = Read<uint32_t>();
        Time due = Seconds(START_S + file.arrival_s);
        Simulator::Schedule(due, &Send, server, addresses.at(file.ue), number, packetBytes);
    }

    Simulator::Stop(Seconds(START_S + seconds));
    Simulator::Run();
    Simulator::Destroy();
    std::cout.precision(9);
    for (const auto& subframes : busySubframes)
    {
        std::cout << subframes.size() << " ";
    }
    for (const File& file : files)
    {
        std::cout << "\n" << file.received << " " << file.last_s;
    }
    std::cout << std::endl;
}

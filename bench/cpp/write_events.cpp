// Writes the benchmark events with ROOT's default basket and cluster sizes.
// Usage: write_events FILE arrays|vectors|rntuple COMPRESSION EVENTS MEAN_TRACKS SEED
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleWriteOptions.hxx>
#include <ROOT/RNTupleWriter.hxx>
#include <TFile.h>
#include <TMath.h>
#include <TRandom3.h>
#include <TTree.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

struct Event {
  std::int32_t refmult = 0, ntracks = 0;
  std::vector<float> pt, phi;
  std::vector<std::int8_t> charge;
};

struct Generator {
  long events;
  double meanTracks;
  TRandom3 random;

  template <class Fill> void run(Fill fill) {
    Event event;
    for (long entry = 0; entry < events; ++entry) {
      event.refmult = random.Integer(400);
      event.ntracks = random.Poisson(meanTracks);
      event.pt.clear(), event.phi.clear(), event.charge.clear();
      for (int track = 0; track < event.ntracks; ++track) {
        const double first = random.Exp(0.35);  // two of these make a thermal spectrum
        event.pt.push_back(first + random.Exp(0.35));
        event.phi.push_back(random.Uniform(-TMath::Pi(), TMath::Pi()));
        event.charge.push_back(random.Rndm() < 0.55 ? 1 : -1);
      }
      fill(event);
    }
  }
};

void writeArrays(const char *name, int compression, Generator &generator) {
  TFile file(name, "RECREATE", "", compression);
  TTree tree("events", "");
  Event out;
  out.pt.resize(1), out.phi.resize(1), out.charge.resize(1);
  tree.Branch("refmult", &out.refmult, "refmult/I");
  tree.Branch("ntracks", &out.ntracks, "ntracks/I");
  auto *pt = tree.Branch("pt", out.pt.data(), "pt[ntracks]/F");
  auto *phi = tree.Branch("phi", out.phi.data(), "phi[ntracks]/F");
  auto *charge = tree.Branch("charge", out.charge.data(), "charge[ntracks]/B");
  generator.run([&](const Event &event) {
    out = event;
    pt->SetAddress(out.pt.data());
    phi->SetAddress(out.phi.data());
    charge->SetAddress(out.charge.data());
    tree.Fill();
  });
  file.Write();
}

void writeVectors(const char *name, int compression, Generator &generator) {
  TFile file(name, "RECREATE", "", compression);
  TTree tree("events", "");
  Event out;
  std::vector<char> charge;  // ROOT has no dictionary for vector<int8_t>
  tree.Branch("refmult", &out.refmult, "refmult/I");
  tree.Branch("ntracks", &out.ntracks, "ntracks/I");
  tree.Branch("pt", &out.pt);
  tree.Branch("phi", &out.phi);
  tree.Branch("charge", &charge);
  generator.run([&](const Event &event) {
    out = event;
    charge.assign(event.charge.begin(), event.charge.end());
    tree.Fill();
  });
  file.Write();
}

void writeRNTuple(const char *name, int compression, Generator &generator) {
  auto model = ROOT::RNTupleModel::Create();
  auto refmult = model->MakeField<std::int32_t>("refmult");
  auto ntracks = model->MakeField<std::int32_t>("ntracks");
  auto pt = model->MakeField<std::vector<float>>("pt");
  auto phi = model->MakeField<std::vector<float>>("phi");
  auto charge = model->MakeField<std::vector<std::int8_t>>("charge");
  ROOT::RNTupleWriteOptions options;
  options.SetCompression(compression);
  auto writer = ROOT::RNTupleWriter::Recreate(std::move(model), "events", name, options);
  generator.run([&](const Event &event) {
    *refmult = event.refmult, *ntracks = event.ntracks;
    *pt = event.pt, *phi = event.phi, *charge = event.charge;
    writer->Fill();
  });
}

int main(int argc, char **argv) {
  const std::string layout = argc == 7 ? argv[2] : "";
  const auto write = layout == "arrays"    ? writeArrays
                     : layout == "vectors" ? writeVectors
                     : layout == "rntuple" ? writeRNTuple
                                           : nullptr;
  if (!write) {
    std::cerr << "usage: write_events FILE arrays|vectors|rntuple COMPRESSION EVENTS MEAN_TRACKS SEED\n";
    return 2;
  }
  Generator generator{std::stol(argv[4]), std::stod(argv[5]), TRandom3(std::stoul(argv[6]))};
  write(argv[1], std::stoi(argv[3]), generator);
}

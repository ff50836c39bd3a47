// A SoapySDR module for tests: driver=emulated,socket=PATH,serial=NAME. It searches for nothing.
//
// It hands each call to the radio in usrp.py, as a line of tab-separated fields and then any samples.
// The answer has the same form, and begins with "ok" or "throw".

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <mutex>
#include <sstream>
#include <stdexcept>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;
using Fields = std::vector<string>;

class Connection {
public:
    explicit Connection(const Kwargs &args) : socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        sockaddr_un address{AF_UNIX, {}};
        args.at("socket").copy(address.sun_path, sizeof address.sun_path - 1);
        try {
            if (connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address) != 0)
                throw std::runtime_error("No devices found");
            ask("attach", args.at("serial"));
        } catch (...) {
            close(socket_);
            throw;
        }
    }
    Connection(const Connection &) = delete;
    ~Connection() { close(socket_); }

    template <typename... Values> Fields ask(const Values &...values) const {
        std::lock_guard<std::mutex> lock(mutex_);
        request(values...);
        return answer();
    }

    template <typename... Values> void request(const Values &...values) const {
        std::ostringstream line;
        line.precision(17);
        ((line << values << '\t'), ...);
        const string text = line.str() + '\n';
        put(text.data(), text.size());
    }

    Fields answer() const {
        char length[9] = {};
        take(length, 8);
        string text(std::stoul(length), '\0');
        take(text.data(), text.size());
        Fields fields;
        std::istringstream line(text);
        for (string field; std::getline(line, field, '\t');) fields.push_back(field);
        if (fields.at(0) == "throw") throw std::runtime_error(fields.at(1));
        return Fields(fields.begin() + 1, fields.end());
    }

    void put(const void *data, size_t size) const {
        for (size_t done = 0; done < size;)
            done += moved(send(socket_, static_cast<const char *>(data) + done, size - done, MSG_NOSIGNAL));
    }

    void take(void *data, size_t size) const {
        for (size_t done = 0; done < size;)
            done += moved(recv(socket_, static_cast<char *>(data) + done, size - done, 0));
    }

private:
    static size_t moved(ssize_t result) {
        if (result > 0) return result;
        if (result < 0 && errno == EINTR) return 0;
        throw std::runtime_error("the radio was unplugged");
    }

    const int socket_;
    mutable std::mutex mutex_;
};

struct Samples {
    Connection connection;  // Of its own, so that a read or write that waits holds up no other call.
    int direction;
    size_t channels, sample_bytes;
};

Samples &samples(Stream *stream) { return *reinterpret_cast<Samples *>(stream); }

class EmulatedRadio : public SoapySDR::Device {
public:
    explicit EmulatedRadio(const Kwargs &args) : args_(args), control_(args) { ask("claim"); }
    ~EmulatedRadio() override {
        try { ask("release"); } catch (const std::exception &) {}
    }

    string getDriverKey() const override { return text("getDriverKey"); }
    string getHardwareKey() const override { return text("getHardwareKey"); }
    Kwargs getHardwareInfo() const override { return {{"mboard_serial", args_.at("serial")}, {"emulated", "true"}}; }
    size_t getNumChannels(int d) const override { return number("getNumChannels", d); }

    Fields listAntennas(int d, size_t c) const override { return ask("listAntennas", d, c); }
    void setAntenna(int d, size_t c, const string &name) override { ask("setAntenna", d, c, name); }
    bool hasGainMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setGainMode(int d, size_t c, bool automatic) override { ask("setGainMode", d, c, automatic); }
    void setGain(int d, size_t c, double gain) override { ask("setGain", d, c, gain); }
    double getGain(int d, size_t c) const override { return number("getGain", d, c); }
    SoapySDR::Range getGainRange(int d, size_t c) const override { return ranges("getGainRange", d, c).at(0); }
    void setFrequency(int d, size_t c, double hz, const Kwargs &) override { ask("setFrequency", d, c, hz); }
    double getFrequency(int d, size_t c) const override { return number("getFrequency", d, c); }
    RangeList getFrequencyRange(int d, size_t c) const override { return ranges("getFrequencyRange", d, c); }
    void setSampleRate(int d, size_t c, double hz) override { ask("setSampleRate", d, c, hz); }
    double getSampleRate(int d, size_t c) const override { return number("getSampleRate", d, c); }
    void setBandwidth(int d, size_t c, double hz) override { ask("setBandwidth", d, c, hz); }
    RangeList getBandwidthRange(int d, size_t c) const override { return ranges("getBandwidthRange", d, c); }

    Fields listClockSources() const override { return ask("listClockSources"); }
    void setClockSource(const string &source) override { ask("setClockSource", source); }
    Fields listTimeSources() const override { return ask("listTimeSources"); }
    void setTimeSource(const string &source) override { ask("setTimeSource", source); }
    bool hasHardwareTime(const string &what) const override { return number("hasHardwareTime", what); }
    long long getHardwareTime(const string &what) const override { return std::stoll(text("getHardwareTime", what)); }
    void setHardwareTime(long long ns, const string &what) override { ask("setHardwareTime", ns, what); }
    Fields listSensors() const override { return ask("listSensors"); }
    string readSensor(const string &key) const override { return text("readSensor", key); }
    Fields listSensors(int, size_t) const override { return {"lo_locked"}; }
    string readSensor(int, size_t, const string &key) const override { return text("readSensor", key); }

    Fields getStreamFormats(int, size_t) const override { return ask("getStreamFormats"); }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = number("getFullScale");
        return SOAPY_SDR_CS16;
    }
    Stream *setupStream(int d, const string &format, const std::vector<size_t> &channels, const Kwargs &) override {
        ask("setupStream", d, format, channels.size());
        return reinterpret_cast<Stream *>(new Samples{Connection(args_), d, channels.size(), SoapySDR::formatToSize(format)});
    }
    void closeStream(Stream *stream) override {
        const int direction = samples(stream).direction;
        delete &samples(stream);
        ask("closeStream", direction);
    }
    int activateStream(Stream *stream, int flags, long long ns, size_t count) override {
        return number("activateStream", samples(stream).direction, flags, ns, count);
    }
    int deactivateStream(Stream *stream, int, long long) override {
        return number("deactivateStream", samples(stream).direction);
    }

    int readStream(Stream *stream, void *const *rows, size_t count, int &flags, long long &ns, long timeout) override {
        const Samples &s = samples(stream);
        const Fields read = s.connection.ask("readStream", count, timeout);
        const int result = std::stoi(read.at(0));
        flags = std::stoi(read.at(1));
        ns = std::stoll(read.at(2));
        for (size_t row = 0; row < s.channels && result > 0; row++) s.connection.take(rows[row], result * s.sample_bytes);
        return result;
    }
    int writeStream(Stream *stream, const void *const *rows, size_t count, int &flags, long long ns, long timeout) override {
        const Samples &s = samples(stream);
        s.connection.request("writeStream", count, flags, ns, timeout);
        for (size_t row = 0; row < s.channels; row++) s.connection.put(rows[row], count * s.sample_bytes);
        flags = 0;
        return std::stoi(s.connection.answer().at(0));
    }
    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &, long) override {
        const Fields event = samples(stream).connection.ask("readStreamStatus");
        flags = std::stoi(event.at(1));
        return std::stoi(event.at(0));
    }

private:
    template <typename... Values> Fields ask(const Values &...values) const { return control_.ask(values...); }
    template <typename... Values> string text(const Values &...values) const { return ask(values...).at(0); }
    template <typename... Values> double number(const Values &...values) const { return std::stod(text(values...)); }
    RangeList ranges(const char *call, int direction, size_t channel) const {
        const Fields range = ask(call, direction, channel);
        return {{std::stod(range.at(0)), std::stod(range.at(1)), std::stod(range.at(2))}};
    }

    const Kwargs args_;
    const Connection control_;
};

SoapySDR::KwargsList find(const Kwargs &args) { return {args}; }
SoapySDR::Device *make(const Kwargs &args) { return new EmulatedRadio(args); }
const SoapySDR::Registry registration("emulated", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace

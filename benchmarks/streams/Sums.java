import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;

/** The latest read of each point and day, summed by account and day. Prints the seconds. */
public class Sums {
    static final ObjectMapper JSON = new ObjectMapper();
    static final AtomicLong BEGAN = new AtomicLong();

    static KeyValue<String, Long> millitherms(String key, byte[] value) {
        if (BEGAN.get() == 0) BEGAN.compareAndSet(0, System.nanoTime());
        try {
            JsonNode read = JSON.readTree(value);
            BigDecimal therms = new BigDecimal(read.get("quantity").asText());
            if (read.get("unit").asText().equals("ccf")) {
                therms = therms.multiply(new BigDecimal(read.get("heat_factor").asText()));
            }
            return KeyValue.pair(
                read.get("service_point_id").asText() + "/" + read.get("gas_day").asText(),
                therms.setScale(3, RoundingMode.HALF_UP).unscaledValue().longValue());
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    /** The brokers, the topic, a folder for state, the accounts, and the sum of all reads. */
    public static void main(String[] args) throws InterruptedException {
        int accounts = Integer.parseInt(args[3]);
        long total = Long.parseLong(args[4]);
        Properties settings = new Properties();
        settings.put("bootstrap.servers", args[0]);
        settings.put("application.id", "sums-" + System.nanoTime());
        settings.put("state.dir", args[2]);
        settings.put("num.stream.threads", 2);
        settings.put("statestore.cache.max.bytes", 100 * 1024 * 1024);
        // By default the last sums would wait in the cache for half a minute.
        settings.put("commit.interval.ms", 1000);
        settings.put("default.key.serde", Serdes.StringSerde.class);
        settings.put("default.value.serde", Serdes.LongSerde.class);

        Map<String, Long> sums = new ConcurrentHashMap<>();
        StreamsBuilder builder = new StreamsBuilder();
        builder.stream(args[1], Consumed.with(Serdes.String(), Serdes.ByteArray()))
            .map(Sums::millitherms)
            .toTable()
            .groupBy((key, therms) -> {
                int slash = key.indexOf('/');
                int account = Integer.parseInt(key.substring(0, slash)) % accounts;
                return KeyValue.pair(account + key.substring(slash), therms);
            })
            .reduce(Long::sum, (sum, old) -> sum - old)
            .toStream()
            .foreach(sums::put);
        new KafkaStreams(builder.build(), settings).start();
        while (sums.values().stream().mapToLong(Long::longValue).sum() != total) {
            Thread.sleep(20);
        }
        System.out.println((System.nanoTime() - BEGAN.get()) / 1e9);
        Runtime.getRuntime().halt(0);
    }
}

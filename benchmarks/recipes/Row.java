import java.math.BigDecimal;
import java.util.Date;
import java.util.Map;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.data.*;
import org.apache.kafka.connect.source.SourceRecord;
import org.apache.kafka.connect.transforms.Transformation;

/** Types the file source's lines, MACHINE,MILLISECONDS,FLOW, as a database's connector would. */
public class Row implements Transformation<SourceRecord> {
    private static final Schema ROW = SchemaBuilder.struct()
        .field("machine", Schema.STRING_SCHEMA)
        .field("measured_at", Timestamp.SCHEMA)
        .field("flow", Decimal.schema(2))
        .build();

    public SourceRecord apply(SourceRecord record) {
        String[] cells = ((String) record.value()).split(",");
        Struct row = new Struct(ROW)
            .put("machine", cells[0])
            .put("measured_at", new Date(Long.parseLong(cells[1])))
            .put("flow", new BigDecimal(cells[2]));
        return record.newRecord(record.topic(), null, null, null, ROW, row, null);
    }

    public ConfigDef config() { return new ConfigDef(); }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
